/* The tutorial's law as a co-simulation FMU, for FMI 2 or 3. It refuses calls that the standard forbids. */
#include <math.h>
#include <stdlib.h>

enum { GAIN, AVERAGING, FAILS_AT, BASE, OMEGA, MEAN, DAMPING, P_MIN, P_MAX, P_GEN, EFFORT, HAS_COST, ARRAY, TOTAL = ARRAY + 4, COUNT };
enum { NEW, INITIALISING, RUNNING };
enum { OK, ERROR = 3 };

#if FMI == 2
#include "fmi2Functions.h"
typedef fmi2CallbackLogger Logger;
#else
#include "fmi3Functions.h"
typedef fmi3LogMessageCallback Logger;
#endif

typedef struct {
    double v[COUNT], time;
    int mode;
    Logger log;
} Sharing;

static void *make(Logger log) {
    Sharing *s = calloc(1, sizeof *s);
    s->v[GAIN] = 0.3, s->v[AVERAGING] = 5.0, s->v[FAILS_AT] = 1e9, s->log = log;
    return s;
}

static int move(Sharing *s, int from, int to) {
    if (s->mode != from) return ERROR;
    s->mode = to;
    s->v[EFFORT] = s->v[MEAN]; /* 0 at the first start, and the neighbours' after a restart */
    return OK;
}

static int step(Sharing *s, double time, double tick) {
    double *v = s->v;
    if (s->mode != RUNNING || fabs(time - s->time) > 1e-9) return ERROR;
    if (time >= v[FAILS_AT]) {
#if FMI == 2
        s->log(NULL, "sharing", fmi2Error, "logError", "the solver gave %s", "up");
#else
        s->log(NULL, fmi3Error, "logError", "the solver gave up");
#endif
        return ERROR;
    }
    s->time = time + tick;
    v[TOTAL] = v[ARRAY] + v[ARRAY + 1] + v[ARRAY + 2] + v[ARRAY + 3];
    v[EFFORT] += tick * v[AVERAGING] * (v[MEAN] - v[EFFORT]);
    v[P_GEN] = v[BASE];
    if (v[HAS_COST]) {
        v[EFFORT] -= tick * v[GAIN] * v[OMEGA];
        v[P_GEN] = fmin(fmax(v[BASE] + v[DAMPING] * (v[EFFORT] - 2 * v[OMEGA]), v[P_MIN]), v[P_MAX]);
    }
    return OK;
}

#define GET(s, refs, count, values) \
    for (size_t k = 0; k < count; k++) values[k] = ((Sharing *)s)->v[refs[k]]; \
    return ((Sharing *)s)->mode == NEW ? ERROR : OK
/* An array of FMI 3 has one reference for all its values. */
#define SET(s, refs, known, count, values) \
    for (size_t k = 0; k < count; k++) ((Sharing *)s)->v[known == count ? refs[k] : refs[0] + k] = values[k]; \
    return refs[0] <= BASE && ((Sharing *)s)->mode == RUNNING ? ERROR : OK

#if FMI == 2
fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *calls, fmi2Boolean visible, fmi2Boolean logs) {
    return type == fmi2CoSimulation ? make(calls->logger) : NULL;
}
void fmi2FreeInstance(fmi2Component s) { free(s); }
fmi2Status fmi2SetupExperiment(fmi2Component s, fmi2Boolean a, fmi2Real b, fmi2Real start, fmi2Boolean c, fmi2Real d) {
    ((Sharing *)s)->time = start;
    return OK;
}
fmi2Status fmi2EnterInitializationMode(fmi2Component s) { return move(s, NEW, INITIALISING); }
fmi2Status fmi2ExitInitializationMode(fmi2Component s) { return move(s, INITIALISING, RUNNING); }
fmi2Status fmi2Terminate(fmi2Component s) { return OK; }
fmi2Status fmi2GetReal(fmi2Component s, const fmi2ValueReference r[], size_t n, fmi2Real x[]) { GET(s, r, n, x); }
fmi2Status fmi2SetReal(fmi2Component s, const fmi2ValueReference r[], size_t n, const fmi2Real x[]) { SET(s, r, n, n, x); }
fmi2Status fmi2SetBoolean(fmi2Component s, const fmi2ValueReference r[], size_t n, const fmi2Boolean x[]) { SET(s, r, n, n, x); }
fmi2Status fmi2DoStep(fmi2Component s, fmi2Real time, fmi2Real tick, fmi2Boolean final) { return step(s, time, tick); }
#else
fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                         fmi3Boolean logs, fmi3Boolean events, fmi3Boolean early, const fmi3ValueReference r[],
                                         size_t n, fmi3InstanceEnvironment environment, fmi3LogMessageCallback log,
                                         fmi3IntermediateUpdateCallback update) {
    return make(log);
}
void fmi3FreeInstance(fmi3Instance s) { free(s); }
fmi3Status fmi3EnterInitializationMode(fmi3Instance s, fmi3Boolean a, fmi3Float64 b, fmi3Float64 start, fmi3Boolean c, fmi3Float64 d) {
    ((Sharing *)s)->time = start;
    return move(s, NEW, INITIALISING);
}
fmi3Status fmi3ExitInitializationMode(fmi3Instance s) { return move(s, INITIALISING, RUNNING); }
fmi3Status fmi3Terminate(fmi3Instance s) { return OK; }
fmi3Status fmi3GetFloat64(fmi3Instance s, const fmi3ValueReference r[], size_t n, fmi3Float64 x[], size_t m) { GET(s, r, m, x); }
fmi3Status fmi3SetFloat64(fmi3Instance s, const fmi3ValueReference r[], size_t n, const fmi3Float64 x[], size_t m) { SET(s, r, n, m, x); }
fmi3Status fmi3SetBoolean(fmi3Instance s, const fmi3ValueReference r[], size_t n, const fmi3Boolean x[], size_t m) { SET(s, r, n, m, x); }
fmi3Status fmi3DoStep(fmi3Instance s, fmi3Float64 time, fmi3Float64 tick, fmi3Boolean final, fmi3Boolean *event,
                      fmi3Boolean *ends, fmi3Boolean *early, fmi3Float64 *reached) {
    *event = *ends = *early = fmi3False;
    return step(s, time, tick);
}
#endif
