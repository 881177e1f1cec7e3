/* What a controller provides, in its controller.c, and what api.c and orders.c do for every one. */
#ifndef RMPC_COMMON_CONTROL_H
#define RMPC_COMMON_CONTROL_H

#include "common/clock.h"
#include "common/input_check.h"
#include "common/line.h"
#include "common/timetable.h"

typedef struct {
    rmpc_pool *pool;
    rmpc_options options;

    /* `rmpc_control_create` sets these, and the clock's step. */
    rmpc_line *line;
    rmpc_timetable *timetable; /* NULL if it keeps none */
    double behind_m;           /* how far before the line it may start */
    double stretch_m;          /* by which its front can move against its centre of mass */
    rmpc_failure failure;      /* if it fails for another reason than a lack of memory */

    /* These are for the present decision. */
    rmpc_clock clock;
    rmpc_verdict verdict;
    double corrected_m; /* by which the position has been corrected since the last one */
    int alerts;         /* the controller adds its own */
} rmpc_shared;

typedef struct rmpc_control rmpc_control;

/* The sections, the stops and the range of each setting have been checked. NULL if it fails. */
rmpc_control *rmpc_control_create(rmpc_shared *shared, const rmpc_route *route,
                                  const rmpc_settings *settings);
void rmpc_control_reset(rmpc_control *control);

/* The train's speed as the input gives it; NaN if any of its other values is impossible. */
double rmpc_control_speed(const rmpc_control *control, const rmpc_input *input);

/* One decision. The output is all zeros. With the verdict READING_BAD the input must not be read. */
rmpc_status rmpc_control_step(rmpc_control *control, const rmpc_input *input, rmpc_output *output);

/* A call between two decisions, with a good input and the last output. 0 if the decision cannot wait. */
int rmpc_control_repeat(rmpc_control *control, const rmpc_input *input, rmpc_output *output);

/* The safe command when there is no instance. The output is all zeros. */
void rmpc_control_brake(rmpc_output *output);

static inline void *refused(rmpc_shared *shared, rmpc_error error, const char *text)
{
    shared->failure = (rmpc_failure){error, text};
    return NULL;
}

struct rmpc_controller {
    rmpc_shared shared;
    rmpc_control *control;
    rmpc_input_check check;
    rmpc_adhesion adhesion; /* as last given */
    int misread;            /* whether the last reading was bad */
    int decided;            /* whether the two below hold a decision */
    rmpc_status status;
    rmpc_output output;
};

#endif
