/* The MPC condensed into one small QP, as railmpc's ocp/heavy_haul/reduced.py describes.
 *
 * The chain is run once under the last solution. The QP's input is the change from that, and its effect on
 * every mass is known from responses worked out when the law is created. */
#include <string.h>

#include "common/solver.h"
#include "heavy_haul/laws/preview.h"

#define SHAPES MODEL_SHAPES /* the consists, then the shapes of the wagons' brakes */
#define INPUTS (MOVES * SHAPES)
#define ROWS ((int)(sizeof(rmpc_ocp_constraints) / sizeof(double)))
#define ROW(member) ((int)(offsetof(rmpc_ocp_constraints, member) / sizeof(double)))

typedef struct {
    double speed[INPUTS], force[INPUTS];
} response;

struct rmpc_law {
    rmpc_solver *solver;
    rmpc_preview preview;
    rmpc_stage stages[2];
    double plan[INPUTS];
    rmpc_masses path[STAGES];             /* after each stage, under the plan */
    response responses[STAGES][MASSES];   /* of that, to each input */
    double mean_response[STAGES][INPUTS]; /* of the train's speed */
    double by_kv[INPUTS][INPUTS], by_kd[INPUTS][INPUTS], by_kf[INPUTS][INPUTS],
        by_effort[INPUTS][INPUTS]; /* parts of the Hessian */
    double matrix[INPUTS][ROWS];
};

static void commands(const double *move, double *command_n)
{
    for (int i = 0; i < MASSES; i++) {
        command_n[i] = 0;
        for (int j = 0; j < SHAPES; j++) command_n[i] += model_shapes_n[i * SHAPES + j] * move[j];
    }
}

/* Past the control horizon, the effort reached is held. */
static void simulate(const rmpc_law *law, const rmpc_chain *chain, const rmpc_masses *from,
                     const double *plan, rmpc_masses *path)
{
    double command_n[MASSES];
    for (int k = 0; k < STAGES; k++) {
        path[k] = k ? path[k - 1] : *from;
        if (k < MOVES) commands(plan + k * SHAPES, command_n);
        else memcpy(command_n, path[k].effort_n, sizeof command_n);
        rmpc_chain_step(chain, &path[k], command_n, law->preview.stages[k].load_n);
    }
}

/* Add the slope of the cost of the states on the path, by each input. */
static void add_state_slope(const rmpc_law *law, const rmpc_weights *weights, double *slope)
{
    double sum[INPUTS] = {0}, by_speed[MASSES], by_force[MASSES];
    for (int k = 0; k < STAGES; k++) {
        model_state_gradient(weights, law->path[k].speed_mps, law->path[k].force_n,
                             law->preview.stages[k + 1].reference_mps, by_speed, by_force);
        for (int i = 0; i < MASSES; i++) {
            const response *r = &law->responses[k][i];
            for (int j = 0; j < INPUTS; j++) sum[j] += by_speed[i] * r->speed[j] + by_force[i] * r->force[j];
        }
    }
    for (int j = 0; j < INPUTS; j++) slope[j] += sum[j];
}

static void respond(rmpc_law *law, const rmpc_situation *s, int input)
{
    static const rmpc_masses rest;
    double unit[INPUTS] = {0};
    unit[input] = 1;
    simulate(law, &s->stage, &rest, unit, law->path);
}

static void add_effort_cost(rmpc_law *law, const rmpc_weights *weights, int input)
{
    const int move = input / SHAPES, steps = held_steps(move);
    double effort_n[MASSES], by_effort[MASSES];
    for (int i = 0; i < MASSES; i++) effort_n[i] = model_shapes_n[i * SHAPES + input % SHAPES];
    model_effort_gradient(weights, effort_n, by_effort);
    for (int n = 0; n < MASSES * SHAPES; n++)
        law->by_effort[input][move * SHAPES + n % SHAPES] +=
            steps * by_effort[n / SHAPES] * model_shapes_n[n];
}

/* The costs are quadratic, so their slopes after a unit of each input make up the Hessian.
 * The preview is still all zeros here, so there is no load and no reference. */
static void condense(rmpc_law *law, const rmpc_situation *s)
{
    for (int j = 0; j < INPUTS; j++) {
        respond(law, s, j);
        for (int k = 0; k < STAGES; k++) {
            law->mean_response[k][j] = rmpc_chain_speed(law->path[k].speed_mps);
            for (int i = 0; i < MASSES; i++) {
                law->responses[k][i].speed[j] = law->path[k].speed_mps[i];
                law->responses[k][i].force[j] = law->path[k].force_n[i];
            }
        }
    }
    const rmpc_weights only_kv = {.kv = 1}, only_kd = {.kd = 1}; /* these two change on the way */
    rmpc_weights rest = rmpc_preview_weights(&s->settings);
    rest.kv = rest.kd = 0;
    for (int j = 0; j < INPUTS; j++) {
        respond(law, s, j);
        add_state_slope(law, &only_kv, law->by_kv[j]);
        add_state_slope(law, &only_kd, law->by_kd[j]);
        add_state_slope(law, &rest, law->by_kf[j]);
        add_effort_cost(law, &rest, j);
    }
}

rmpc_law *rmpc_law_create(rmpc_pool *pool, const rmpc_situation *s)
{
    rmpc_law *law = rmpc_pool_take(pool, 1, sizeof *law);
    if (!law || !(law->solver = rmpc_solver_create(pool, 1))) return NULL;
    condense(law, s);
    law->stages->weight = 1;
    return law;
}

void rmpc_law_interrupt(rmpc_law *law)
{
    law->preview.predicted = 0;
    rmpc_solver_forget(law->solver);
}

void rmpc_law_reset(rmpc_law *law) { rmpc_law_interrupt(law); }

/* Bound the inputs, and bring the plan on by a step and inside those bounds. */
static void bound_inputs(rmpc_law *law, const rmpc_situation *s)
{
    const double rate = s->settings.effort_rate_n_per_s * MODEL_STAGE_S / MODEL_EFFORT_UNIT_N;
    double *low = law->stages->input_min.change, *high = law->stages->input_max.change;
    for (int k = 0; k < MOVES; k++) {
        double low_n[MASSES], high_n[MASSES];
        rmpc_preview_efforts(&law->preview, s, k, low_n, high_n);
        for (int shape = 0; shape < SHAPES; shape++) {
            const int j = k * SHAPES + shape, drives = shape < MODEL_CONSISTS;
            const int i = drives ? model_consist_mass[shape] : 0;
            const double last = drives ? s->train.command_n[i] / MODEL_EFFORT_UNIT_N : 0;
            low[j] = drives ? low_n[i] / MODEL_EFFORT_UNIT_N : 0;
            high[j] = drives ? high_n[i] / MODEL_EFFORT_UNIT_N : 1;
            if (drives && k == 0) {
                low[j] = greater(low[j], last - rate);
                high[j] = lesser(high[j], last + rate);
            }
            const int from = k + 1 < MOVES && s->limits.step_s >= MODEL_STAGE_S ? j + SHAPES : j;
            law->plan[j] = clamp(law->preview.predicted ? law->plan[from] : last, low[j], high[j]);
            low[j] -= law->plan[j];
            high[j] -= law->plan[j];
        }
    }
#if MOVES > 1
    for (int row = 0; row < (MOVES - 1) * MODEL_CONSISTS; row++) {
        const int before = row / MODEL_CONSISTS * SHAPES + row % MODEL_CONSISTS, after = before + SHAPES;
        law->matrix[before][ROW(rate) + row] = -1;
        law->matrix[after][ROW(rate) + row] = 1;
        law->stages->constraint_min.rate[row] = -rate - (law->plan[after] - law->plan[before]);
        law->stages->constraint_max.rate[row] = rate - (law->plan[after] - law->plan[before]);
    }
#endif
}

static int largest(const double *values, int from, int to, double sign)
{
    int found = from;
    double most = sign * values[from];
    for (int i = from + 1; i < to; i++)
        if (sign * values[i] > most) most = sign * values[found = i];
    return found;
}

static void set_row(rmpc_law *law, int row, const double *by_input, double scale)
{
    for (int j = 0; j < INPUTS; j++) law->matrix[j][row] = scale * by_input[j];
}

/* Only what comes nearest its bound on the path is bounded: the fastest mass, and in each zone of the train
 * the link that is most stretched and the one most compressed. */
static void bound_states(rmpc_law *law, const rmpc_settings *settings, int k)
{
    const rmpc_preview_stage *ahead = &law->preview.stages[k + 1];
    const rmpc_masses *path = &law->path[k];
    rmpc_ocp_constraints *low = &law->stages->constraint_min, *high = &law->stages->constraint_max;
    const int fastest = largest(path->speed_mps, 0, MASSES, 1);
    set_row(law, ROW(speed) + k, law->responses[k][fastest].speed, 1);
    high->speed[k] = ahead->ceiling_mps - path->speed_mps[fastest];
    low->speed[k] = lesser(high->speed[k], 0) - SPEED_RANGE_MPS;

    const double bound_n = lesser(ahead->aim_n, settings->coupler_limit_n);
    for (int n = 0; n < 2 * MODEL_ZONES; n++) {
        const int i =
            largest(path->force_n, model_zone_start[n / 2], model_zone_start[n / 2 + 1], n % 2 ? -1 : 1);
        const int row = 2 * MODEL_ZONES * k + n;
        set_row(law, ROW(force) + row, law->responses[k][i].force, 1 / MODEL_FORCE_UNIT_N);
        low->force[row] = (-bound_n - path->force_n[i]) / MODEL_FORCE_UNIT_N;
        high->force[row] = (bound_n - path->force_n[i]) / MODEL_FORCE_UNIT_N;
    }
}

/* The rows that price the total effort and each consist's, and the price of the wagons' brakes. */
static void price_efforts(rmpc_law *law, int move)
{
    const rmpc_economy free = rmpc_preview_economy(&law->preview, move);
    rmpc_ocp_constraints *low = &law->stages->constraint_min, *high = &law->stages->constraint_max;
    double by_effort[MASSES], total = 0;
    model_air_brake_gradient(&law->preview.weights, by_effort);
    for (int shape = 0; shape < SHAPES; shape++) {
        const int j = move * SHAPES + shape, row = move * MODEL_CONSISTS + shape;
        double size = 0;
        for (int i = 0; i < MASSES; i++) {
            size += free.per_n * model_shapes_n[i * SHAPES + shape];
            law->stages->parameters.slope[j] +=
                held_steps(move) * by_effort[i] * model_shapes_n[i * SHAPES + shape];
        }
        law->matrix[j][ROW(total) + move] = size;
        total += size * law->plan[j];
        if (shape >= MODEL_CONSISTS) continue;
        law->matrix[j][ROW(opposing) + row] = size;
        low->opposing[row] = free.drive_low - size * law->plan[j];
        high->opposing[row] = free.drive_high - size * law->plan[j];
    }
    low->total[move] = free.total_low - total;
    high->total[move] = free.total_high - total;
}

static void set_cost(rmpc_law *law)
{
    rmpc_ocp_parameters *p = &law->stages->parameters;
    double *entry = p->hessian;
    for (int a = 0; a < INPUTS; a++) {
        p->slope[a] = 0;
        for (int b = 0; b < INPUTS; b++) p->slope[a] += law->by_effort[a][b] * law->plan[b];
        for (int b = 0; b <= a; b++)
            *entry++ = law->preview.weights.kv * law->by_kv[a][b] +
                       law->preview.weights.kd * law->by_kd[a][b] + law->by_kf[a][b] + law->by_effort[a][b];
    }
    add_state_slope(law, &law->preview.weights, p->slope);
}

int rmpc_law_efforts(rmpc_law *law, const rmpc_situation *s, double *effort_n, rmpc_output *out)
{
    rmpc_stage *stage = law->stages;
    rmpc_preview_update(&law->preview, s);
    bound_inputs(law, s);
    simulate(law, &s->stage, &s->train.masses, law->plan, law->path);
    set_cost(law);
    for (int k = 0; k < MOVES; k++) price_efforts(law, k);
    for (int k = 0; k < STAGES; k++) bound_states(law, &s->settings, k);
    memset(&stage->input, 0, sizeof stage->input);
    memset(&stage->costate, 0, sizeof stage->costate);
    rmpc_solver_set_matrix(law->solver, &law->matrix[0][0]);
    const int iterations = rmpc_solver_iterate(law->solver, law->stages, NULL, NULL);

    for (int j = 0; j < INPUTS; j++) law->plan[j] += stage->input.change[j];
    for (int k = 0; k < STAGES; k++) {
        double *speed_mps = &law->preview.speed_mps[k + 1];
        *speed_mps = rmpc_chain_speed(law->path[k].speed_mps);
        for (int j = 0; j < INPUTS; j++) *speed_mps += law->mean_response[k][j] * stage->input.change[j];
    }
    double held[SHAPES];
    for (int j = 0; j < SHAPES; j++)
        held[j] = law->plan[j] + second_move_share(s) * (law->plan[j + (MOVES > 1) * SHAPES] - law->plan[j]);
    commands(held, effort_n);
    return rmpc_preview_finish(&law->preview, iterations, out);
}
