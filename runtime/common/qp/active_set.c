/* Each iteration takes one Newton step, with the binding bounds as very stiff springs that are preloaded with
 * their multipliers, and then guesses again. */
#include "common/qp/active_set.h"

#include <string.h>

#include "common/qp/riccati.h"

enum { FREE, BINDING, BROKEN };

static inline bool is_soft(const rmpc_qp_stage *s, int i) { return i < QP_SLACKS && s->soft[i] != 0; }

/* A bound moves by one regime at a time, since a penalty would throw it from one side to the other. */
static inline int next_regime(const rmpc_qp_stage *s, int i)
{
    switch (s->regime[i]) {
    case FREE:
        return s->gap[i] < -QP_EXACT_GAP ? BINDING : FREE;
    case BROKEN:
        return s->gap[i] > QP_EXACT_GAP ? BINDING : BROKEN;
    default:
        if (s->multiplier[i] < 0) return FREE;
        return is_soft(s, i) && s->multiplier[i] > s->linear[i] ? BROKEN : BINDING;
    }
}

static inline void set_spring(rmpc_qp_stage *s, int i)
{
    s->stiffness[i] = s->multiplier_step[i] = 0;
    if (s->regime[i] == FREE || s->sign[i] == 0) {
        s->regime[i] = FREE;
        s->multiplier[i] = 0;
    } else if (s->regime[i] == BROKEN && is_soft(s, i)) {
        s->stiffness[i] = s->quadratic[i];
        s->multiplier[i] = s->linear[i] - s->quadratic[i] * s->gap[i];
    } else {
        s->regime[i] = BINDING;
        s->stiffness[i] = QP_BINDING_STIFFNESS;
        s->multiplier_step[i] = -QP_BINDING_STIFFNESS * s->gap[i];
    }
}

/* Completes the step in the multipliers, and guesses again. True if the guess stands and its bounds hold. */
static bool settled(const rmpc_qp *qp)
{
    bool stands = true;
    for (rmpc_qp_stage *s = qp->first; s <= qp->last; s++)
        for (int i = 0; i < QP_BOUNDS; i++) {
            if (s->regime[i] == FREE && s->gap[i] >= -QP_EXACT_GAP) continue;
            s->multiplier[i] += s->multiplier_step[i];
            const int regime = next_regime(s, i);
            stands &= regime == s->regime[i] && (regime != BINDING || fabs(s->gap[i]) <= QP_EXACT_GAP);
            s->regime[i] = (unsigned char)regime;
            set_spring(s, i);
        }
    return stands;
}

bool rmpc_active_set_solve(const rmpc_qp *qp, bool warm, int *iterations, int most)
{
    rmpc_riccati_start(qp);
    for (rmpc_qp_stage *s = qp->first; s <= qp->last; s++) {
        if (!warm) memset(s->regime, FREE, sizeof s->regime);
        for (int i = 0; i < QP_BOUNDS; i++) set_spring(s, i);
    }
    rmpc_riccati_balanced(qp);
    while (*iterations < most) {
        ++*iterations;
        rmpc_riccati_factorise(qp);
        rmpc_riccati_solve(qp);
        rmpc_riccati_move(qp, 1);
        const bool stands = settled(qp);
        if (rmpc_riccati_balanced(qp) && stands) return true;
    }
    return false;
}

void rmpc_active_set_adopt(const rmpc_qp *qp)
{
    for (rmpc_qp_stage *s = qp->first; s <= qp->last; s++)
        for (int i = 0; i < QP_BOUNDS; i++) {
            const bool broken = is_soft(s, i) && s->value[QP_BOUNDS + i] > s->multiplier[QP_BOUNDS + i];
            s->regime[i] = broken ? BROKEN : s->multiplier[i] > s->value[i] ? BINDING : FREE;
        }
}
