/* The tuned numbers that every controller shares. A name ends in its unit, or says what it counts. */
#ifndef RMPC_COMMON_TUNING_H
#define RMPC_COMMON_TUNING_H

/* Input checks */
#define OFF_ROUTE_M 2000.0       /* past either end of the route, no position is believed */
#define FASTEST_MPS 200.0        /* beyond any train */
#define BACKWARDS_MPS 2.0        /* a train may roll back, but no faster */
#define FROZEN_ABOVE_MPS 2.0     /* any slower, and a coarse odometer may repeat a position */
#define LONGEST_TICK_S 90.0      /* longer than any step, so the clock has jumped */
#define HARDEST_MPS2 3.0         /* beyond any brake */
#define SPEED_JUMP_MPS 3.0       /* allowed for noise and wheel slip */
#define FROZEN_M 30.0            /* run with no change of position; more than any odometer's resolution */
#define LEAST_CORRECTION_M 3.0   /* a smaller step of the position may be noise */
#define MISMATCH_MEMORY_M 1000.0 /* over which speed and position are compared */
#define MISMATCH_SHARE 0.005     /* of the distance, for the error of adding up speeds */
#define ODOMETER_ERROR_SHARE 0.1 /* of the distance run, for worn wheels */

/* Ticks */
#define SLOWEST_TICK_STEPS 2.1 /* twice the step, and some jitter */

/* The line */
#define CALLERS_LIMITS 16      /* temporary limits at once */
#define SHORTEST_LIMIT_M 0.01  /* so that one of no length still holds */
#define NO_ADHESION_LIMIT 10.0 /* beyond any drive or brake */
#define LEAST_ADHESION 0.01    /* less than on wet leaves */

/* Neutral sections and power limits */
#define SUPPLY_MARGIN_M 2.0   /* on either side, for the error of the position */
#define SUPPLY_LAGS 3.0       /* of a drive, after which a twentieth of its force is left */
#define NEUTRAL_RUN_UP_M 50.0 /* and the section's own length are left before it, at a signal */
#define NEUTRAL_CLEAR_M 15.0  /* behind it, for the error of a stop */
#define SUPPLY_SAMPLES 4      /* in a cell of a plan */

/* Timing points */
#define WINDOW_NEAR_S 3.0          /* so near a point, its time can no longer be changed */
#define WINDOW_SPEED_MPS 0.25      /* is aimed at above a least speed, for the error of tracking */
#define REACHABLE_SHARE 0.99       /* of the fastest run's speed, so that the QP keeps an interior */
#define WINDOW_TOLERANCE_S 0.005   /* a window that is missed by more begins to bind */
#define LEAST_WINDOW_W_PER_KG 1e-9 /* its value then, which only marks the side */
#define MOST_WINDOW_W_PER_KG 300.0 /* and where it cannot be kept, so that the value would grow for ever */

/* The end of authority, and the alerts */
#define HEEDING_S 10.0          /* before its braking curve, it becomes the target */
#define HEEDING_MPS 2.0         /* that the train may still gain by then */
#define HEEDING_SHARE 0.7       /* of the usual braking, so that there is room to coast first */
#define HEEDING_STEPS 32        /* of that curve */
#define LEAST_HEEDING_MPS2 0.02 /* keeps times finite where the brakes hardly hold */
#define PACE_HALVINGS 10        /* finds the timetable's speed within 0.1 m/s */
#define SHORTEST_MOVE_M 20.0    /* a train does not start for less authority */
#define FORESIGHT_SLICES 32     /* of a full braking; a limit is missed by at most one */
#define FORESIGHT_STEP_S 3.0    /* the longest of them, so that grades are felt */
#define FORESIGHT_STEPS 200     /* ten minutes of braking */

/* ETCS. All but the last two are fixed by SUBSET-026. */
#define ETCS_DRIVER_S 4.0 /* T_driver, between the permitted curve and the service brake's intervention */
#define ETCS_GRAVITY_MPS2 9.81          /* as the standard takes it */
#define ETCS_UPHILL_FACTOR 1.15         /* for rotating masses, which are not known */
#define ETCS_DOWNHILL_FACTOR 1.02       /* likewise */
#define ETCS_EBI_ABOVE_MPS (7.5 / 3.6)  /* a low limit, and twice as much above a high one */
#define ETCS_LOW_LIMIT_MPS (110 / 3.6)  /* up to which a limit is low */
#define ETCS_HIGH_LIMIT_MPS (210 / 3.6) /* from which it is high */
#define ETCS_LEAST_MPS2 0.01 /* keeps a curve finite on a descent that is too steep for the brake */
#define ETCS_HALVINGS 22     /* finds the permitted speed so finely that its slope is smooth */

/* Stops and braking curves */
#define AT_STOP_MPS 2.0     /* a train that is any faster is passing the stop */
#define LONGEST_ROUTE_M 1e7 /* bounds the tables' memory */
#define OFF_LEG_M 50.0      /* a jump that ends further from its leg starts the timetable anew */
#define AT_STOP_M 5.0       /* a train that starts this near a stop is at it */
#define SLIVER_CELLS 1      /* a level this short lies within the margins, so braking runs through it */
#define REST_MPS 0.02 /* a passenger train is at rest below this, which is about a sensor's resolution */

/* The least-energy solver */
#define SLOWEST_GUESS_MPS 0.02      /* time has no finite slope at rest */
#define LEAST_COSTATE_W_PER_KG 1e-3 /* keeps the Hessian positive definite */
#define NO_BRAKE_MPS2 1e-3 /* stands for a brake that the train lacks, so that the QP has an interior */
#define INTERIOR_MPS2 1e-6 /* between the guess and a bound, for the same reason */
#define WARM_ITERATIONS (MODEL_QP_ITERATIONS / 4) /* any more, and a cold start is quicker */

/* The portable QP solver, in the units of the scaled problem */
#define QP_GUESSES 8 /* at the binding bounds; any more, and the interior-point method is quicker */
#define QP_BINDING_STIFFNESS                                                                                 \
    1e10 /* far above any cost's curvature, which must still survive the rounding                            \
          */
#define QP_EXACT_GAP (0.01 * MODEL_QP_TOLERANCE) /* a bound this near is met */
#define QP_WARM_BARRIER_SHARE 1e-4 /* of a cold start's; any less, and a bound that changes sides jams it */
#define QP_WARM_ITERATIONS (MODEL_QP_ITERATIONS / 2) /* any more, and it has jammed */
#define QP_START_GAP 1.0           /* no gap starts smaller, so that the first steps are long */
#define QP_TO_BOUNDARY 0.995       /* the share of the way to the nearest bound that a step may go */
#define QP_LEAST_BARRIER_SHARE 0.1 /* of the tolerance; a smaller barrier only spoils the conditioning */
#define QP_ROUNDING_SHARE 1e-13    /* of the largest multiplier; no slope can be balanced more finely */
#define QP_LEAST_COMPLIANCE 1e-13  /* of a bound: equal ones need some, and more stalls close ones */
#define QP_LEAST_PIVOT 1e-10       /* for an input that has neither curvature nor bounds */
#define QP_JAMMED_STEP 0.1         /* a share of the Newton step so small that a new start may be quicker */
#define QP_JAMMED_RATIO 100.0      /* of a multiplier to the first barrier, which was then too low */
#define QP_RESTART_RATIO 10.0      /* of the new barrier to that multiplier, which is still growing */

#endif
