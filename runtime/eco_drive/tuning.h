/* The tuned numbers of the eco-drive controller. A name ends in its unit, or says what it counts. */
#ifndef RMPC_ECO_DRIVE_TUNING_H
#define RMPC_ECO_DRIVE_TUNING_H

/* Steps */
#define SHORTEST_STEP 0.8 /* of the usual one; a computer is never asked to be much quicker */
#define LONGEST_STEP 2.0  /* over twice the shortest, so that steps can end at any time */

#define CALL_ERROR_STEPS 0.02  /* a call this near the time that was asked for has waited for it */
#define TICK_JITTER_SHARE 0.05 /* of a tick; a mode that is this much too young may still end */

/* A human driver */
#define DRIVER_DELAY_S 2.0         /* a usual reaction to advice */
#define DRIVER_JITTER_S 0.35       /* its standard deviation from one change to the next */
#define DRIVER_ERROR_S 0.6         /* by which a change may be early or late, and still keep a limit */
#define DRIVER_MARGIN_MPS 0.15     /* adds to the speed margin, for cruise over a change of grade */
#define DRIVER_LAPSE_S 8.0         /* after this, too little force is no longer put down to the driver */
#define DRIVER_NOTICE_S 4.0        /* to read the advice and reach for the handle */
#define DRIVER_BRAKE_SHARE 0.8     /* the rest makes up for a second's lateness from 40 km/h */
#define DRIVER_TRIMS_S 12.0        /* before rest; time for a few reactions */
#define GENTLEST_BRAKE_SHARE 0.25  /* of that; any gentler, and the train would crawl in */
#define DRIVER_LENIENCY_FACTOR 3.0 /* on the errors of an arrival */
#define DRIVER_SWITCH_J_PER_KG 1.5 /* adds to the price of a change */
#define REMEMBERED_REACTIONS 8     /* in the usual delay */

/* Timing points */
#define WINDOW_MARGIN_S 1.0     /* inside a window; more than a forecast's error near it */
#define NARROWEST_AIM_S 0.6     /* a programme cannot be timed much more finely */
#define FORECAST_POINTS 8       /* ahead, that a forecast heeds */
#define WINDOW_TRIAL_SHARE 0.25 /* of changes are retimed, though the arrival's value of time says no */

/* Alerts */
#define ALERTED_OVERRUN_M 1.0 /* as runs are judged, */
#define ALERTED_LATE_S 2.0    /* by default */

/* Stopping */
#define NEAR_STOP_M 10.0     /* one spell of traction would overshoot from here, so a train at rest stays */
#define NEAR_STOP_SHARE 0.02 /* of the distance left, for the error of a long braking */
#define ROLLING_MPS 1.0      /* any slower, and a coasting train might roll back */
#define PLATFORM_HOLD_MPS2 0.05 /* beyond gravity; little, so that the train starts promptly */
#define RELEASE_LAGS 4.0        /* of the air brake before leaving, in which it eases to that */
#define HOLDING_MPS 0.2 /* a lag ahead; from here the brake builds up to that hold, so nothing rolls back */
#define WORTH_RELEASING_M 0.7        /* a stop shorter than this is not worth two more changes of mode */
#define WORTH_EASING_M 0.35          /* nor one shorter than this a change of force */
#define ELECTRIC_OVERRUN_SHARE 0.008 /* of the distance left, which the full brake then takes back */
#define ELECTRIC_OVERRUN_M 0.4       /* and this besides, for the lag */
#define LEAST_RESERVE_M 2.0          /* the full brake must be able to take back this much of an overrun */

/* Braking curves and cruise */
#define HEIGHT_SPACING_M 2.0      /* fine enough for a stop within centimetres */
#define ENVELOPE_SPACING_M 4.0    /* a fraction of a step's travel */
#define ENVELOPE_BRAKE_SHARE 0.99 /* so that a coarse grid can still follow the envelope */
#define ELECTRIC_SPARE_SHARE 0.02 /* before a limit, so that the full brake is not needed at the very end */
#define LEAST_ELECTRIC_SHARE 0.1  /* of the full brake; where the electric brake gives less, both are used */
#define ADHESION_USED_SHARE 0.96  /* since a share of a curve gives more force as the speed falls */
#define CRUISE_TIME_S 2.0         /* of cruise's correction; several lags, so that it does not ring */
#define CRUISE_TRIM_MPS2 0.1      /* the most of that correction, which passengers do not notice */
#define CRUISE_REACH_MPS                                                                                     \
    0.5 /* above its speed, where cruise closes a gap: what that correction gains in a spell */

/* The guard */
#define GUARD_MARGIN_SHARE 0.2  /* of the speed margin; the rest lies between the plan and the guard */
#define GUARDED_END_MPS 0.25    /* above an end speed; for less, the shortest braking would miss it by more */
#define GUARD_SUBSTEP_S 0.25    /* half a usual lag */
#define LONGEST_BRAKING_S 900.0 /* bounds a look at a train that is running away */
#define GUARD_HALVINGS 12       /* finds the last safe moment within a millisecond */
#define BRAKE_SHARE_HALVINGS 10 /* finds the brake within 0.1% */
#define AIM_SHORT_M 0.05        /* so that rounding never overruns */
#define LEARNING_S 15.0         /* of braking, after which the estimate of the mass has settled again */
#define CLEARLY_BELOW_SHARE 0.9 /* of the envelope, and then */
#define CLEARLY_BELOW_MPS 3     /* this much lower: braking from there needs no further look */

/* The estimator. The tables are by state: position, speed, drive, air brake, the gains of force and
 * resistance, the air brake's strength, the delay, and the scales of speed and force. */
/* Standard deviations at first: the noise of good sensors, unknown forces, and an unknown load. */
static const double ESTIMATOR_PRIOR[] = {0.1, 0.02, 0.3, 0.3, 0.15, 0.3, 0.1, 0.55, 0, 0.04};
/* Their growth in a second; an odometer drifts, and resistance changes with the wind. */
static const double ESTIMATOR_DRIFT[] = {0.01, 2e-4, 1e-3, 1e-3, 1e-5, 1e-3, 1e-4, 1e-4, 1e-6, 1e-4};
static const double ESTIMATOR_LOWEST[] = {0, 0, -1e3, 0, 0.3, 0, 0.3, 0, 0.8, 0.8};
static const double ESTIMATOR_HIGHEST[] = {0, 1e3, 1e3, 1e3, 3, 10, 1.5, 10, 1.25, 1.25};
#define UNKNOWN_VARIANCE 100.0             /* far beyond any sensor's */
#define LEAST_NOISE_VARIANCE (1e-3 * 1e-3) /* in m² and (m/s)²: the model is no better than this */
#define NOISE_GAIN 0.05                    /* learns the noise over twenty steps */
#define FORCE_NOISE_MPS2 0.004             /* of a measured force, */
#define FORCE_NOISE_SHARE 0.01             /* and this share of it */
#define LAG_ERROR_SHARE 0.003              /* of a change of force, which a first-order lag gets wrong */
#define LAG_SPREAD_FACTOR 5.0     /* on the error of a mean lag, which is no noise and does not average out */
#define LONGEST_PREDICTION_S 10.0 /* after a longer gap the reading is better than the model */
#define ESTIMATOR_SUBSTEP_S 0.125 /* a quarter of a usual lag */
#define DIFFERENCE_STEP 1e-3      /* of a state, for the slopes of the motion */
#define IDENTIFIABLE_MPS 0.3      /* any slower, and friction blurs the motion, */
#define STICKING_MPS 0.005        /* by about this much */
#define OUTLIER_DEVIATIONS 4.0    /* a reading this far off is no noise */
#define OBEYED_MPS2 0.05          /* a force that is further off besides is not the one that was asked for */
#define LEAST_EXCITATION_MPS2 0.03 /* a smaller force tells nothing of the mass */

/* The delay of commands */
#define UNKNOWN_DELAY_S 1.0     /* is allowed for until the real one is found */
#define LONGEST_DELAY_S 4.0     /* that can be found */
#define DELAY_GRID_S 0.04       /* of the search for it; the filter is linear over this */
#define MOST_COMMANDS 64        /* covers both delays at the shortest step */
#define NOTABLE_CHANGE_MPS2 0.1 /* a smaller change of force shows no delay */

/* A train that does not answer as modelled */
#define LASTING_S 2.5              /* longer than an error in the delay would show */
#define LEAST_GAIN_SHARE 0.75      /* a greater loss of force is not put down to the load */
#define BORNE_OUT_SHARE 0.15       /* of a measured force's miss; the speed shows more of a true one */
#define FORCE_TOLERANCE_SHARE 0.09 /* by which a sound sensor of force may read wrong */
#define SLIP_RETRY_S 8.0           /* a second loss of force within this has another cause */
#define TRUSTED_AFTER_S 10.0       /* of doubted forces that agree with the model again */

/* The relaxed plan */
#define COLD_ITERATIONS 6    /* enough to converge on a new leg */
#define TRUST_FACTOR 3.0     /* on a node's kinetic energy in one iteration, where time is far from linear */
#define LATENESS_SCALE_S 1.0 /* each such time late adds the usual value of time to a second's price */
#define LEAST_STIFFNESS_W_PER_KG_S 6.0 /* where time is nearly free, being late still is not */
#define EARLY_SHARE 0.4          /* of the usual value of time is left when early; at 0 any plan would do */
#define TIME_VALUE_MEMORY_S 60.0 /* of the usual value of time, so that it does not follow each step */
#define FIRST_TIME_VALUE_W_PER_KG 3    /* typical of 10% slack */
#define LEAST_TIME_VALUE_W_PER_KG 0.02 /* with ample time, */
#define MOST_TIME_VALUE_W_PER_KG 300.0 /* and with none, where it would grow without bound */
#define LEAST_CURVATURE_W_PER_KG 1.0   /* the value of time in the Hessian; with less, iterations overshoot */
#define LEAST_SWITCH_MPS2 0.03         /* a smaller change of force is no change of mode */
#define COASTING_MPS2 2e-3             /* the solver's tolerance on a force of zero */

/* Its grid */
#define MOST_BREAKPOINTS 512    /* on a leg; many more than there are nodes */
#define MOST_SWITCHES 8         /* more than a horizon can hold */
#define SHORTEST_CELL_M 0.01    /* keeps the QP well scaled */
#define CELL_GROWTH_FACTOR 1.42 /* on each horizon cell's duration, so that seven cover 25 steps */
#define MOST_OF_REST_SHARE 0.2  /* a cell covers no more, so the horizon ends before the stop */
#define SNAP_SHARE 0.3          /* of its cell, by which a node moves to meet a breakpoint */
#define FINEST_NEAR_STOP_M 15.0 /* nearer the stop than this, cells shrink no further */
#define LIMIT_NEED_M 5e4        /* gives every limit within a few kilometres its nodes */
#define NOTABLE_SLOPE 2e-3      /* a smaller change is not worth a node */
#define CELL_EXPONENT 0.6       /* of the distance from train or stop, with which cells grow */

/* Forecasts of a programme */
#define MOST_SPELLS 40             /* in a programme; more than a relaxed plan has changes of mode */
#define SPELL_GRID_M (1.0 / 64)    /* on which spells start; a millisecond's travel */
#define FORECAST_STEP_S 1.0        /* the shortest, which stops within a few centimetres of a finer one */
#define FORECAST_GROWTH_SHARE 0.06 /* of the time ahead is a step's length, */
#define FORECAST_COARSE_STEP_S 4.0 /* up to this, which still follows the grades, */
#define FORECAST_FAR_SHARE 0.006   /* or this share, so that a very long leg takes few steps */
#define FORECAST_STEP_MPS 1.5      /* the most change of speed in a longer step; the forces vary with it */
#define FORECAST_CHANGE_S 0.02     /* within which a change is placed, */
#define FORECAST_HALVINGS 10       /* unless the step is longer than these halvings resolve */
#define CORNER_SAMPLES 12          /* of the ceiling along a spell, where a limit may begin or end */
#define MOST_FORECAST_STEPS 4000   /* bounds a forecast; a leg with a hundred changes takes a third of it */
#define ON_LIMIT_MPS 1e-3          /* for rounding, where cruise keeps a limit */
#define CRUISE_ERROR_MPS 0.1       /* by which cruise strays where the grade changes within a step */
#define BEGUN_GRACE_SHARE                                                                                    \
    0.5 /* of the speed margin, so that a small error does not cost a spell of braking */
#define SPARE_COASTING_S                                                                                     \
    0.1 /* before a brake, so that the guard need not cut traction sooner than forecast */
#define SPARE_STOPPING_M                                                                                     \
    0.2 /* after a new spell, so that the guard does not forbid it at the last moment                        \
         */
#define FORECAST_DRIFT_MPS                                                                                   \
    0.1                      /* adds to that for a later spell, which must still fit when its time comes,    \
                              */
#define MOST_DRIFT_M 0.8     /* up to this */
#define WORTH_COASTING_S 9.0 /* a shorter gain is within the error of a long braking */
#define DUE_WITHIN_S 0.1     /* a change this near is made now; the forecast's own error is less */
#define UNDER_WAY_MPS 0.3    /* any slower may be a noisy reading of a train that has yet to start */
#define DRIFTING_MPS2 0.2    /* a train that slows more gently near the stop arrives at no certain time */
#define STARTING_SPELLS 3    /* brake, coast and traction; a train still at rest after them has stalled */
#define CREEPING_MPS 0.5     /* at which a train that rests short is taken to go on */

/* The search for a programme */
#define SEARCH_STEPS_PER_S 5000    /* of forecasts, for each second of driving; more saves little energy */
#define FULL_SEARCH_WITHIN_S 120.0 /* of the stop; further away the search shrinks in proportion, */
#define SPELL_SEARCH_SHARE 0.08    /* down to this for each spell that is to be placed */
#define FORECAST_OVERHEAD_STEPS                                                                              \
    40                   /* counted for each forecast, so that the last metres get no more than they need */
#define RIVAL_LIFE_S 3.5 /* between relaxed plans; enough to tell whether a fresh start is better */
#define FIRST_RIVALS 6   /* at the start of a leg, where the most is decided */
#define MOST_RETIMINGS 4 /* of a fresh start, each at another spell */
#define ELECTRIC_GUESS_SHARE 0.75 /* of fresh starts brake electrically, which is mostly best */
#define RUN_UP_S                                                                                             \
    10.0 /* before an end at speed, besides the time to gain that speed; cruise closes a gap in it */
#define SHORTEST_SHIFT_S 0.1      /* by which a spell is moved, */
#define SHIFT_DOUBLINGS 9         /* and up to about a minute */
#define LEAST_GAIN_J_PER_KG 0.005 /* any less is the forecast's own error */
#define PUNCTUAL_S 0.6            /* a larger error is mended before energy is saved */
#define RETIMED_S 0.05            /* is near enough to compare two programmes */
#define RETIMING_ITERATIONS 6     /* enough for a secant from a poor first guess */
#define PROBE_S 0.5               /* the most by which the first of them moves a spell */
#define MOST_SECANT_GROWTH 8.0    /* from one move to the next, where the arrival hardly answers */
#define TIME_VALUE_DOUBT 1.5      /* the factor between the relaxed plan's value of time and a programme's */
#define USUAL_RATE_MPS2 0.7       /* of traction or braking, for a first guess */

/* Trains that share a substation */
#define FORECAST_LIFE_S 30.0    /* after which a train that has heard no more drives as if it were alone */
#define BRAKING_HEARD_S 5.0     /* for which a train that said so is taken to be braking; over two steps */
#define SHARED_TRIAL_SHARE 0.25 /* of the search's changes aim at the other trains' power, */
#define PULLING_TRIAL_SHARE                                                                                  \
    0.65 /* and these of them at their regeneration, which loses less than braking does */
#define SHARED_DRAWS                                                                                         \
    8 /* times, of which the one with the most power is taken; a pulse lasts a tenth of a leg */
#define SKETCH_STEP_S 1.0         /* as fine as a plan's slots, */
#define SKETCH_STEPS 400          /* unless a leg would take more than these */
#define SKETCH_SHORT_M 0.5        /* of the stop, where a sketched run ends */
#define SKETCH_COASTING_SHARE 0.6 /* of its highest speed, below which an optimal run seldom coasts */
#define SKETCH_FASTEST_MPS 120.0  /* bounds the search for that speed, */
#define SKETCH_HALVINGS 10        /* which these find within about a second of running time */

/* The paper's search over sequences of modes */
#define GRACE_SHARE 0.7          /* of the speed margin; the guard acts only beyond it */
#define BROKEN_RULE_J_PER_KG 1e4 /* for a forced change that the rules forbid; only ever a last resort */
#define STALLED_J_PER_KG 1e-6    /* left to a train that stalls: a long time, and no division by 0 */
#define ON_CURVE_SHARE 0.97      /* of the ceiling's kinetic energy, within a coarse cell's error */
#define FALLING_MPS2 0.05        /* a ceiling that falls faster is a braking curve */

#endif
