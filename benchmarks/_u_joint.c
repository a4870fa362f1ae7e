/* The universal-joint bench by DOP853 with dense output, and with SciPy's control of the step.
 * tableau.h has A, B, C, E3, E5 and D. The loops over them unroll, so their zeros cost nothing. */
#include <math.h>
#include <string.h>

#include "tableau.h"

#define N 4
#define EACH(i) for (int i = 0; i < N; i++)
#define UNROLL _Pragma("GCC unroll 16")
#define INLINE static inline __attribute__((always_inline))

INLINE void rates(double t, const double *y, double *out) {
    double c = cos(SPEED * t), joint = SPEED * COSINE / (1 - (1 - COSINE * COSINE) * c * c);
    double first = 26e3 * y[0] + 20 * (joint - y[2]), second = 20e3 * y[1] + 10 * (y[2] - y[3]);
    out[0] = joint - y[2];
    out[1] = y[2] - y[3];
    out[2] = (first - second) * (1 / 2.5);
    out[3] = second * (1 / 0.5);
}

INLINE void weigh(const double *weights, int count, double k[16][N], double *sum) {
    EACH(i) sum[i] = 0;
    UNROLL for (int j = 0; j < count; j++)
        if (weights[j] != 0) EACH(i) sum[i] += weights[j] * k[j][i];
}

INLINE void stage(int s, double t, double h, const double *y, double k[16][N]) {
    double at[N];
    weigh(A[s], s, k, at);
    EACH(i) at[i] = y[i] + h * at[i];
    rates(t + C[s] * h, at, k[s]);
}

void solve(double rtol, double atol, int count, const double *times, double *torques) {
    double t = 0, h = 1e-4, most = 10, y[N] = {0, 0, SPEED, SPEED}, k[16][N];
    rates(t, y, k[0]);
    for (int done = 0; done < count;) {
        double next[N], e3[N], e5[N], f[7][N], third = 0, fifth = 0;
        UNROLL for (int s = 1; s < 12; s++) stage(s, t, h, y, k);
        weigh(B, 12, k, next);
        EACH(i) next[i] = y[i] + h * next[i];
        rates(t + h, next, k[12]);

        weigh(E3, 13, k, e3);
        weigh(E5, 13, k, e5);
        EACH(i) {
            double a = fabs(y[i]), b = fabs(next[i]), scale = atol + rtol * (a > b ? a : b);
            third += e3[i] * e3[i] / (scale * scale);
            fifth += e5[i] * e5[i] / (scale * scale);
        }
        double error = fifth > 0 ? h * fifth / sqrt(N * (fifth + 0.01 * third)) : 0;
        double factor = 0.9 / sqrt(sqrt(sqrt(error)));
        if (error >= 1) {
            h *= fmax(0.2, factor);
            most = 1;
            continue;
        }

        UNROLL for (int s = 13; s < 16; s++) stage(s, t, h, y, k);
        UNROLL for (int row = 0; row < 4; row++) {
            weigh(D[row], 16, k, f[3 + row]);
            EACH(i) f[3 + row][i] *= h;
        }
        EACH(i) {
            f[0][i] = next[i] - y[i];
            f[1][i] = h * k[0][i] - f[0][i];
            f[2][i] = 2 * f[0][i] - h * (k[12][i] + k[0][i]);
        }
        for (; done < count && times[done] <= t + h; done++) {
            double x = (times[done] - t) / h, at[N] = {0};
            UNROLL for (int row = 6; row >= 0; row--) EACH(i) at[i] = (at[i] + f[row][i]) * (row % 2 ? 1 - x : x);
            EACH(i) at[i] += y[i];
            torques[done] = 20e3 * at[1] + 10 * (at[2] - at[3]);
        }

        t += h;
        h *= fmin(most, factor);
        most = 10;
        memcpy(y, next, sizeof y);
        memcpy(k[0], k[12], sizeof y);
    }
}
