/* The tuned numbers of the heavy-haul controller. A name ends in its unit, or says what it counts. */
#ifndef RMPC_HEAVY_HAUL_TUNING_H
#define RMPC_HEAVY_HAUL_TUNING_H

/* Stopping */
#define CAPTURE_M 2.0         /* within this of a stop, and slow enough, the brakes finish it */
#define CAPTURE_MPS 0.6       /* slow enough: STOP_HOLD_MPS2 then takes about a metre */
#define NEAR_ENOUGH_M 5.0     /* a train at rest this near its stop is not moved again */
#define ROLLING_BACK_MPS 0.25 /* faster than slack running out, so the train itself is rolling back */
#define STOP_HOLD_MPS2 0.15   /* beyond what gravity takes, to finish a stop without a shock */
#define FALLBACK_FACTOR 2     /* on the planned braking, so that a fallback is always harder */
#define TRAIN_REST_MPS 0.05   /* draft gear keeps a long train's ends creeping at less than this */

/* Signals and alerts */
#define SIGNAL_LEAD_S 40.0  /* for the drives to go from full traction to full brake */
#define RECHARGING_MPS 4.0  /* the mean from rest to rest, in the time that a pipe recharges */
#define OVERRUN_M 10.0      /* the usual tolerance of a stop, */
#define LATE_S 30.0         /* and of an arrival */
#define STRETCH_SHARE 0.015 /* of its length, that slack and draft gear give a train */
#define WEAK_GAIN 0.7       /* of the drives; less than an error of load would explain */

/* Measured forces and adhesion */
#define FORCE_CHECK_S 8.0        /* longer than the lags of drives and radio */
#define FORCE_ERROR_SHARE 0.2    /* by which a force may differ from its command */
#define NOTABLE_MPS2 0.015       /* a smaller force is lost in the errors of resistance and grade */
#define LEAST_SLIP_ADHESION 0.03 /* no rail fails to carry this */
#define GRIP_MEMORY_S 120.0      /* about the time that a long train takes over a bad place */

/* Braking curves */
#define LIMITS_SPACING_M 5.0    /* about the stopping tolerance */
#define HEIGHTS_SPACING_M 25.0  /* far less than a train's length */
#define CEILING_BRAKE_SHARE 0.8 /* of the brakes' capacity, leaving some to correct with */
#define CEILING_RATE_FACTOR 1.4 /* on the planned rate, so that the ceiling lies clear of the reference */

/* The least-energy plan */
#define PLAN_INTERVAL_S 5.0 /* between two renewals, and about the time in its first cell */

#define FIRST_CELL_M 10.0    /* the shortest at the train; a quarter of a minute from rest */
#define LAST_CELL_M 20.0     /* at the stop; the braking curve shapes the rest */
#define STOP_GROWTH_FACTOR 4 /* cells grow this much faster from the stop than from the train */
#define GROWTH_HALVINGS 16   /* finds the cells' growth so that the last one is hardly stretched */
#define COARSE_CELL_M 400.0  /* beyond a train's length, a cell may hide a limit; its time is corrected */
#define TIMING_STEP_M 50.0   /* of that correction, */
#define MOST_TIMING_STEPS 64 /* and the most steps in one cell */
#define PIPE_NEEDED_MPS 0.5  /* this near its ceiling, a plan may count on a brake pipe */
#define RESERVE_SHARE 0.01   /* of the time left, kept in hand for what the plan cannot foresee, */
#define MOST_RESERVE_S 10.0  /* but no more than this */
#define DYNAMIC_RESERVE_SHARE 0.05      /* kept from a minute ahead on, so that an error needs no air */
#define PIPE_LEAD_M 30.0                /* by which a plan with a brake pipe stays ahead of a braking curve */
#define NOTABLE_DROP_MPS 0.05           /* of the ceiling, for a node to move to where it ends */
#define DROP_HALVINGS 8                 /* finds that within metres */
#define CYCLING_DROP_SHARE 0.22         /* of the speed, in an application on a descent */
#define SETTLING_S 12.0                 /* half the ramp of the drives */
#define EXCESS_FADE 0.7                 /* from node to node, of a speed above the ceiling */
#define FRESH_ITERATIONS 8              /* for the first plan of a leg; the later ones take one each */
#define PLAN_TRUST_FACTOR 2.0           /* on a node's kinetic energy in one iteration */
#define FRESH_TIME_VALUE_W_PER_KG 0.3   /* usual for a loaded train with a little slack */
#define LOWEST_TIME_VALUE_W_PER_KG 1e-3 /* where time is ample */
#define HIGHEST_TIME_VALUE_W_PER_KG 20.0 /* flat out; far beyond the power of any heavy train */
#define PLAN_MEMORY_S 60.0               /* the value of time is smoothed over this, */
#define PLAN_LATENESS_S 10.0             /* and doubles at once for an arrival this late */
#define PLAN_STIFFNESS_W_PER_KG_S 0.005  /* the least, so that a train with ample time is not late */
#define REJOINING_M 2000.0               /* nearer a stop, the curve's braking would not fit the plan's */
#define CREEP_MPS 1.0        /* a target curve or a generous timetable must not strand the train */
#define STARTING_M 20.0      /* a loaded train has passed CREEP_MPS by then */
#define SHORTEST_REACH_M 0.2 /* a change of speed is never asked for in less */
#define CORRECTING_S 20.0    /* to make up an error from a given speed; about the drives' ramp */

/* The paper's rebuilding of a curve */
#define REBUILT_CELLS 50           /* of 100 m */
#define REBUILT_M 5000.0           /* as in the paper */
#define TAPER_M 1000.0             /* over which the lift fades, to meet the given curve again */
#define SHORTEST_REBUILT_M 100.0   /* nearer a stop there is nothing left to gain */
#define MOST_LIFT_MPS 8.0          /* beyond what any line's limits leave */
#define LIFT_HALVINGS 8            /* finds the lift within 3 cm/s */
#define REBUILT_DYNAMIC_SHARE 0.85 /* of the dynamic brake; the rest corrects errors */
#define COASTING_N (0.005 * MODEL_TRAIN_INERTIA_KG) /* any less braking counts as coasting */
#define ON_TIME_S 1.0                               /* about the error of a cell's time */
#define MET_MPS 0.3 /* about the tracking error, so the given curve can be taken up again */

/* The chain and its observer */
#define LONGEST_PART_S 2.5         /* resolves the slowest mode of a long train */
#define MOST_PARTS 6               /* bounds the work of a very long step */
#define MOVING_MPS 0.5             /* below this, friction makes a linear model wrong */
#define BIAS_TIME_S 15.0           /* longer than the couplers ring, and shorter than a grade lasts */
#define OBSERVER_BIAS_MPS2 0.15    /* the most; more than any error of load would explain */
#define GAINS_MEMORY_S 3000.0      /* the load stays, but wind and rail change */
#define GAINS_NOISE_M2_PER_S3 1e-4 /* of an acceleration, from ringing and sensors */
#define MOST_GAIN 2.5              /* or its inverse; beyond any error of load or wind */
#define CORRECTION_TIME_S 2.0      /* about the lag of the drives; smooths sensor noise */
#define SPREAD_MPS 10.0            /* masses of one train cannot differ by more */
#define LARGEST_FORCE_N 1e9        /* beyond any sensor's range */
#define TICK_TOLERANCE 0.1         /* of a step; any more is a new tick, and not jitter */

/* The variances of the gains of force, resistance and air brake. */
static const double GAINS_PRIOR[] = {0.1 * 0.1, 0.2 * 0.2, 0.2 * 0.2};

/* The MPC */
#define EFFORT_BAND_MPS2 2e-4  /* around the planned effort; far less than the resistance */
#define STOPPING_KV_SHARE 0.02 /* with a stop in the horizon, so that the planned effort prevails */
#define RUN_IN_MPS 0.7         /* the most by which slack makes part of an undamped train faster */
#define RUN_IN_KD_PER_KE 70    /* added to kd at the ceiling; it keeps that under 0.3 m/s */
#define NO_PRICE_BAND 1e-3     /* keeps an interior in the rows that price effort */

#define CURVE_SUBSTEPS 8 /* in a stage, to follow a braking curve into a stop */
#define LEAD_MPS 1.0     /* the reference leads the train by no more, or it would outweigh every other cost */
#define SPEED_RANGE_MPS 20.0 /* below the ceiling; a near bound takes fewer iterations than a far one */

/* The GPC and the fuzzy PID */
#define EASING_STAGES 2    /* a change of effort has passed along the train by then */
#define EASING_HALVINGS 6  /* finds the effort within 2% */
#define CLOSING_MPS2 0.15  /* at which the train is taken to close in on the reference */
#define GPC_STEPS 24       /* many times the lag of the drives */
#define NOISE_TIME_S 4.0   /* of the filter C; slower than sensor noise and the couplers' ringing */
#define GPC_MEMORY_S 600.0 /* a train's response changes only when it loses a locomotive */
#define GPC_PRIOR 0.01     /* the variance of each term of the model, which is of the order of 1 */
#define GPC_NOISE_M2_PER_S4 (2e-3 * 2e-3) /* the variance of a filtered change of acceleration */
#define GPC_LEAST_GAIN 0.4                /* over the nominal train's; a model beyond these two */
#define GPC_MOST_GAIN 2.5                 /* has learnt from a disturbance, and is not believed */
#define GPC_SLOWEST_POLE 0.95             /* for the same reason */
#define LARGE_ERROR_MPS 1.0               /* where the outermost fuzzy sets peak, for the error */
#define LARGE_RATE_MPS2 0.06              /* and for its rate */
#define RATE_TIME_S 4.0                   /* smooths the derivative over the couplers' ringing */
#define FEEDFORWARD_STEPS 8        /* over which the reference's slope is taken, to cover the drives' ramp */
#define LARGEST_INTEGRAL_MPS2 0.15 /* more than any error of load would explain */
#define HELD_BACK_MPS2 0.02        /* a command this far from the one asked for stops the integral */

/* What a controller asks of the handling */

#define ASTRAY_MPS 1.0          /* from the target curve, beyond which its applications no longer fit */
#define SPENT_SHARE 0.9         /* of the dynamic brake, with too little left to hold the train */
#define LEAST_MARGIN_MPS 0.05   /* the handling counts its excess in margins, so there must be one */
#define STARTING_HOLD_MPS2 0.05 /* beyond gravity, assumed of a brake that is not measured */

/* The handling's braking curves */
#define HANDLING_SPACING_M 10.0     /* about a wagon */
#define PAST_THE_END_M 2000.0       /* as far as the handling looks ahead */
#define HANDLING_DYNAMIC_SHARE 0.88 /* of each brake is planned with; */
#define HANDLING_AIR_SHARE 0.8      /* the rest corrects errors */
#define SPARING_AIR_SHARE 0.15    /* a style with less air plans with none, where the dynamic brake will do */
#define MOSTLY_DYNAMIC_SHARE 0.6  /* of the braking rate; then a last application is not worth making */
#define DEEPEST_PLANNED_SHARE 0.8 /* of full service, so that it can still be deepened */
#define LEAST_BRAKING_MPS2 0.04   /* an application must slow the train this much, or it would never end */
#define CRAWL_ACCELERATION_MPS2 0.02 /* a train that is slower than CRAWL_MPS may pull for this, */
#define CRAWL_MPS 3.0                /* whatever its style, so that it does not stall */
#define RELEASE_ROOM_MPS 2.5 /* above the lowest release speed, for an application to be worth making */
#define STOPPING_MPS2 0.04   /* a train that needs this to stop is near enough to keep its brake on, */
#define STOPPING_M 30        /* and so is any train within this */

/* The handling's drives and estimates */
#define HANDLING_REST_MPS 0.04   /* just under TRAIN_REST_MPS and the speed at which the pipe's rules lapse */
#define RAMP_SHARE 0.6           /* of the drives' rate is counted on when looking ahead */
#define HANDLING_LEARNING_S 30.0 /* of the bias; longer than an application takes to build up */
#define HANDLING_BIAS_MPS2 0.1   /* the most; more than any error of load would explain */
#define HANDLING_MISS_MPS2 0.5   /* a larger miss is a shock, and counts as this */
#define MISS_VARIANCE_M2_PER_S4 (0.03 * 0.03) /* of a step's acceleration, from the couplers' ringing */
#define HANDLING_LEAST_GAIN 0.4               /* of drives and brakes over the nominal: they can fail, */
#define HANDLING_MOST_GAIN 1.1                /* but are not counted on to be much stronger */
#define FLOOR_MPS 1.2 /* above the lowest release speed, kept while the brake cannot be released */
/* The variances of bias in m/s², drive gain and air gain. */
static const double HANDLING_PRIOR[] = {0.005 * 0.005, 0.1 * 0.1, 0.1 * 0.1};
/* Their growth; drives fail most suddenly. */
static const double HANDLING_DRIFT_PER_S[] = {2e-4 * 2e-4, 0.01 * 0.01, 0.003 * 0.003};

/* The brake pipe */
#define PIPE_LOOK_STEP_S 3.0     /* half the lag of an application */
#define DEEPER_SHARE 0.08        /* of full service, added in a step while the brake is too weak */
#define CLEAR_MPS 3.0            /* this far below the ceiling, no application is near */
#define FALLING_CEILING_MPS 0.5  /* a ceiling that falls by this much is a braking curve */
#define DEEPEN_MARGINS 1.5       /* of half the margin: an excess that calls for more brake */
#define APPLY_MARGINS 0.3        /* an excess that calls for an application, once the drives are off, */
#define FORCED_APPLY_MARGINS 0.8 /* and one that calls for it regardless */

/* Timing points and power limits */
#define PLAN_WINDOW_MARGIN_S 15.0  /* inside a window, for the cycles of a brake pipe */
#define SUPPLY_STRETCH_SHARE 0.015 /* of a train's length, by which its draft gears stretch or bunch it */
#define SUPPLY_RAMP_SHARE 0.9      /* of the effort rate, at which the drives fade before a power limit */

#endif
