// Three bundles in one C++ program, each stepped once on its own example's data.
#include <cstdio>

#include "eco_drive_controller.h"
#include "heavy_haul_controller.h"
#include "virtual_coupling_controller.h"

#define STEP(name)                                                                                           \
    [] {                                                                                                     \
        name##_controller *controller = name##_create(&name::scenario_route, &name::scenario_settings);      \
        name##_output output;                                                                                \
        const int status = name##_step(controller, &name::scenario_input, &output);                          \
        name##_free(controller);                                                                             \
        return status;                                                                                       \
    }()

namespace heavy_haul
{
#include "heavy-haul/example/scenario.h"
}
namespace eco_drive
{
#include "eco-drive/example/scenario.h"
}
namespace virtual_coupling
{
#include "virtual-coupling/example/scenario.h"
}

int main() { std::printf("%d %d %d\n", STEP(heavy_haul), STEP(eco_drive), STEP(virtual_coupling)); }
