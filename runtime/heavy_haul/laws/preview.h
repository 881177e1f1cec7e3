/* What both forms of the MPC need to know of the horizon; railmpc's ocp/heavy_haul/ states the problem. */
#ifndef RMPC_HEAVY_HAUL_LAWS_PREVIEW_H
#define RMPC_HEAVY_HAUL_LAWS_PREVIEW_H

#include "heavy_haul/law.h"

#define STAGES RMPC_PREDICTION_STEPS
#define MOVES MODEL_CONTROL_STEPS

/* The speeds and the aim are for the state at the start of a stage, and the rest for the stage itself. */
typedef struct {
    double reference_mps, ceiling_mps, aim_n;
    double mean_mps, load_n[MASSES];
    double effort_n; /* in all, as planned */
} rmpc_preview_stage;

typedef struct {
    rmpc_preview_stage stages[STAGES + 1];
    rmpc_weights weights;
    double speed_mps[STAGES + 1]; /* of the train, as last predicted */
    int predicted;                /* whether the last step left a prediction */
} rmpc_preview;

rmpc_weights rmpc_preview_weights(const rmpc_settings *settings);
void rmpc_preview_update(rmpc_preview *preview, const rmpc_situation *s);

/* (4): each mass's effort in a move, widened where a locomotive's rate could not reach its curves. */
void rmpc_preview_efforts(const rmpc_preview *preview, const rmpc_situation *s, int move, double *low_n,
                          double *high_n);

/* The steps for which a move is held. */
static inline int held_steps(int move) { return move < MOVES - 1 ? 1 : move < MOVES ? STAGES - move : 0; }

/* The share of the second move in a command that is held for longer than a stage. */
static inline double second_move_share(const rmpc_situation *s)
{
    return MOVES > 1 ? greater(1 - MODEL_STAGE_S / s->limits.step_s, 0) : 0;
}

/* What is free of ocp/heavy_haul/cost.py's prices in a move: the total effort and any one locomotive's, each
 * times `per_n`, which gives the size of a newton in the solver's rows. */
typedef struct {
    double per_n, total_low, total_high, drive_low, drive_high;
} rmpc_economy;

rmpc_economy rmpc_preview_economy(const rmpc_preview *preview, int move);

/* Take a solver's count of iterations, and put out the speeds that it predicted. 0 if it failed. */
int rmpc_preview_finish(rmpc_preview *preview, int iterations, rmpc_output *out);

#endif
