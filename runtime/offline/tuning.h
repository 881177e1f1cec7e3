/* The tuned numbers of the plant and the offline driver. A name ends in its unit, or says what it counts. */
#ifndef RMPC_OFFLINE_TUNING_H
#define RMPC_OFFLINE_TUNING_H

/* The rule-based driver and the programmes */
#define DRIVER_CAPTURE_MPS 0.5   /* within CAPTURE_M and this slow, the brakes finish a stop */
#define DRIVER_NEAR_ENOUGH_M 6.0 /* a train at rest this near its stop is not moved again */
#define DRIVER_HOLD_MPS2 0.08    /* beyond what gravity takes; gentle, since jerk is judged */
#define DRIVER_CREEP_MPS 3.0     /* no regime lets the train fall below this, */
#define DRIVER_CREEP_SHARE 0.3   /* or below this share of the pace, so that every programme arrives */
#define LOOK_AHEAD_M 2500.0      /* as far as a driver who knows the line plans */
#define LOOK_STEP_M 50.0         /* short beside a train */
#define COASTING_SHARE 0.8       /* of the pace; coasting any lower would lose the timetable */

/* The plant */
#define PLANT_QUEUE 128         /* commands on their way along the train; far more than its delay holds */
#define ZHAI_FACTOR 0.5         /* both of the scheme's parameters, as Zhai recommends */
#define PIPE_TIME_CONSTANTS 3.0 /* in the times that a user gives, which are to 95% */
#define PIPE_REST_MPS 0.05      /* a driver takes this for rest, where no rule of the pipe applies */
#define PLANT_STILL_MPS 1e-3    /* a braked vehicle can creep for minutes while its draft gear settles */

#define DRIVER_WINDOW_S 1.0 /* either side of a window's middle always counts as inside it */

#endif
