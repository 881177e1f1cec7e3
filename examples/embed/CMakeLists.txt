cmake_minimum_required(VERSION 3.16)
project(embed C)

# railmpc generate eco-drive --out bundle
add_subdirectory(bundle EXCLUDE_FROM_ALL)

add_executable(embed main.c)
target_link_libraries(embed eco_drive_controller m)
