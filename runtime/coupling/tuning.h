/* The tuned numbers of the virtually coupled unit. A name ends in its unit, or says what it counts. */
#ifndef RMPC_COUPLING_TUNING_H
#define RMPC_COUPLING_TUNING_H

/* The step */
#define SETTLED_M 0.1             /* a follower at rest stays so while its spacing error is below this, */
#define STIRRED_M 0.3             /* and once held, below this, so that it does not shuffle */
#define LONGEST_SET_M 1e6         /* how far before the line a follower may start */
#define UNIT_HOLD_MPS2 0.1        /* beyond gravity and resistance, for errors in those */
#define RELEASE_S 3.0             /* until an emergency brake is off */
#define SHORTEST_ELAPSED_S 1e-3   /* keeps rates finite when a decision cannot wait */
#define LONGEST_ELAPSED_STEPS 2.7 /* the most between two decisions at any tick that is allowed */
#define TOLERATED_OVERRUN_M 0.5   /* as in the verdict on a run, */
#define TOLERATED_LATENESS_S 2.0  /* so that an alert foretells a broken limit */

/* The unit's own readings */
#define UNIT_MOVING_MPS 0.1 /* below this the brakes may be holding it, so forces show nothing */
#define CHECKING_S 2.0      /* over which two sensors are compared; long enough to average their noise */
#define UNEXPLAINED_MPS 0.3 /* over five times a usual noise, and 0.15 m/s² of error in the acceleration */
#define UNIT_LEARNING_S 2.0 /* of the bias; several lags, so that it does not ring */
#define UNIT_BIAS_MPS2 0.5  /* the most; half the usual limit on force */
#define ESTIMATE_STEP_MPS2 0.15 /* the most that one speed moves an estimated acceleration; a step's jerk */

/* Finding a slippery rail */
#define SLIPPING_ABOVE_MPS 0.5 /* by then the holding brake has let go */
#define GRIP_SMOOTHING_S 0.5   /* of the forces asked and got, against noise */
#define GRIP_CHANGE_MPS2 0.03  /* a force that moves by this much is not at its limit */
#define SLIP_MPS2 0.2          /* more shortfall than a gradient in the wrong place explains, */
#define SLIPPING_S 0.8         /* for longer than a command is delayed */
#define SPIN_MPS2 0.12         /* in place of that shortfall under traction, where a probe confirms it */
#define PROBING_S 1.4          /* with less traction, until the smoothed force would show it */
#define PROBE_SHARE 0.25       /* of the shortfall is still asked for then, to allow for a heavy load */
#define BRAKE_ERROR_MPS2 0.02  /* of the resistance and the gradient, during an emergency stop */
#define LOST_MPS 0.05          /* beyond that, before the rail is blamed; about the noise of a speed */
#define FOUND_SHARE 0.95       /* of the adhesion found is assumed, so that the wheels grip again */

/* Braking curves and the safety distance */
#define CEILING_SPACING_M 4.0    /* about a step's travel */
#define UNIT_BRAKE_SHARE 0.85    /* of the service brake; the rest is for the guard */
#define CEILING_LEAD_S 1.5       /* for the brake to ease off before a limit begins */
#define UNSEEN_BRAKING_MPS2 1.5  /* the most since the gap was read, when the unit was faster */
#define STOPPING_STEP_S 0.5      /* accurate to centimetres, since no step spans two phases */
#define STOPPING_ERROR_M 0.05    /* the last chance keeps this for the error of those steps, */
#define STOPPING_ERROR_S 0.01    /* which grows with the speed */
#define MOST_STOPPING_STEPS 1200 /* a unit still moving after ten minutes is running away */

/* The guard */
#define USABLE_MARGIN_SHARE 0.7 /* of the speed margin; the rest is for errors of the model */
#define LONGEST_LOOK_S 8.0      /* more than a swing from full traction to full brake takes */
#define DISTANCE_LOOK_S 0.8     /* by then the brake has turned the distance round */
#define RESERVE_M 0.1           /* beyond the safety distance, for errors of the model, */
#define RESERVE_S 0.05          /* and for the unit ahead leaving its plan, which counts more at speed */
#define AMPLE_M 1.0             /* with this much more to spare, a longer look is skipped */

/* The leader */
#define LEADER_MOST_TAPS 192        /* enough for the jerk filter at the shortest step */
#define LEADER_SPACING_M 2.0        /* of its braking curves; half a step's travel */
#define JERK_SHARE 0.6              /* of the largest jerk; the rest is the followers' reserve */
#define SMOOTHING_LAGS 2.4          /* of the second filter, so that the drives can follow its result */
#define LIMIT_REACH_S 1.5           /* a limit begins earlier and ends later, for the tracking error */
#define LEAST_TARGET_MPS 1.0        /* a target curve must not strand the set */
#define BANDWIDTH_PER_S 0.8         /* of the feedback; well below that of the drives */
#define BANDWIDTH_PER_DECISION 0.33 /* caps it, since a slower loop would ring */
#define DRIFT_SMOOTHING_S 1.0       /* of the position; it trails a drift by centimetres at a stop */
#define CALIBRATION_M                                                                                        \
    100.0 /* over which the speed's error is learnt; hundreds of times a position's noise                    \
           */
#define LEADER_ROLLING_MPS                                                                                   \
    0.3                   /* a unit that restarts any faster is not yet at its stop; beyond a usual noise */
#define BRAKING_MPS2 0.05 /* less effort than this may be an error of the resistance */
#define RELOCATED_M 30.0  /* a jump further from the reference starts the timetable anew */
#define ASTRAY_M 3.0      /* further than this from the reference, the profile starts again from the unit */
#define MOST_SET_PLACES                                                                                      \
    8 /* at which the gradient under the set is read; one for each unit of a usual set                       \
       */
#define LEAST_RATE_MPS2 0.02 /* where the followers' reserve would leave no braking, or no traction */
#define CRAWLING_MPS 2.0     /* below this the leader uses that reserve rather than stall */
#define PROFILE_HALVINGS 24  /* finds a step's speed within a micrometre a second */

/* The leader's plan */
#define REPLANNING_S 2.0  /* between iterations; the profile meets no surprises, so the grid sets the need */
#define LEADER_CELL_M 4.0 /* at rest; about what the filter blurs there */
#define LEADER_STOP_GROWTH_FACTOR 2.0 /* the far end of the grid may be coarser than the near one */
#define LEADER_TIMING_STEP_M 5.0      /* times a leg within a few tenths of a second, */
#define LEADER_TIMING_STEPS 32        /* and a far cell is timed again as it comes nearer */
#define LAST_PLAN_S 4.0               /* this near the end in time, */
#define LAST_PLAN_M 2.0               /* or in distance, the filter would blur any change */
#define SLOWING_ITERATIONS 3          /* of a plan that would be early; later updates take up what is left */
#define TIMING_ERROR_S 0.5            /* less time to spare than this may be an error of the timing */
#define LEAST_PACE_SHARE 0.5    /* of the mean speed due; least energy alone would creep over every crest */
#define LEADER_LATENESS_S 0.5   /* this late, time is worth twice as much; well inside the tolerance */
#define LEADER_TRUST_FACTOR 2.0 /* on kinetic energy; within it the linearised time is good */
#define LEADER_FIRST_ITERATIONS 12       /* of a new plan; later steps finish the work */
#define LEADER_LEARNING_SHARE 0.5        /* of a change in the value of time; all of it would ring */
#define LEADER_FIRST_VALUE_W_PER_KG 0.5  /* of time; usual for a metro with a tenth of slack */
#define LEADER_LEAST_VALUE_W_PER_KG 0.01 /* keeps lateness priced where going slower saves nothing, */
#define LEADER_MOST_VALUE_W_PER_KG 20.0  /* and this bounds its price where no time can be made up */

/* A follower's view */
#define NEVER_HEARD_S 1e6        /* the age of a message that is absent */
#define CLOCK_DRIFT_SHARE 0.01   /* the offset found may grow this fast, to follow a clock that is set */
#define GAP_DRIFT_MPS 0.3        /* beyond the tolerances, for noise and for the lag of the comparison */
#define SILENCE_SHARE 0.25       /* of the control margin, which the last chance may take up */
#define LARGEST_ERROR_M 10.0     /* a larger spacing error is worked off this much at a time */
#define SENSING_S 1.0            /* smooths the acceleration taken from measured speeds */
#define USABLE_EFFORT_SHARE 0.98 /* of the effort tables, which are coarser than the curves */
#define EASED_S 1.2     /* jerk barely moves the speeds this soon, so a tight bound would make it chatter */
#define EASED_SHARE 0.1 /* of the speed margin, by which that bound is eased */

/* The filter on speeds */
#define NOISE_MEMORY_STEPS 50 /* estimates the noise within about 10% */
#define CLEAN_MPS 0.005       /* less noise than this is not worth a filter's lag */
#define LARGEST_MISS_MPS 0.5  /* a larger miss is a jump, and counts as this */
#define OWN_ERROR_MPS2 0.025  /* of the acceleration that carries its own speed over a step, */
#define AHEAD_ERROR_MPS2 0.04 /* and of the one ahead, which is only planned */
#define GATE_DEVIATIONS 4.5   /* a reading this far away is no noise */

/* The laws */
#define TIGHTENING_SHARE 0.1      /* of the control margin, so that the guard has room */
#define EXACT_EVERY_STAGES 5      /* the exact distance costs the most, and changes smoothly */
#define ENERGY_SLICES 8           /* of a stop, to follow fade and gradient */
#define SURROGATE_PAD_M 0.45      /* covers taking the build-up as a step, */
#define SURROGATE_PAD_SHARE 0.002 /* and this share of the braking distance covers the coarse slices */
#define RIDGE_WEIGHT 1e-3 /* towards model (1); 15 steps alone leave the fit open while a unit cruises */
/* Incommensurate, and from a few steps to beyond the horizon. */
static const double SINE_PERIODS_S[] = {0.7, 1.3, 2.9, 6.1};

/* Timing points and power limits */
#define LEADER_WINDOW_MARGIN_S 1.0 /* inside a window, for the filter and the tracking */
#define SUPPLY_JERK_SHARE 0.5      /* of the jerk limit, at which the drives fade before a power limit */
#define NEUTRAL_EXIT_MPS 3.0       /* the least that a unit has left as it leaves a neutral section */
#define NEUTRAL_FADING_M 20.0      /* before it, in which the drives fade at such a speed */
#define NEUTRAL_LOOK_M 2000.0      /* longer than any run-up to it */

#endif
