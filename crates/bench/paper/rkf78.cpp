// An orbit around a spinning body of point masses, by Boost.Odeint's RKF7(8).
//
// Reads the tolerance, the spin, the state, the numbers of mascons and of times, the mascons (x y z mass) and the
// times. Prints the seconds that it took, and then the state at each time.

#include <array>
#include <chrono>
#include <cmath>
#include <iostream>
#include <vector>

#include <boost/numeric/odeint.hpp>

using State = std::array<double, 6>;
using Vector = std::array<double, 3>;

struct Body {
    std::vector<double> x, y, z, mass;

    // The pull of a range of mascons, summed pairwise as in the paper, down to blocks that are vectorised.
    Vector pull(const State &at, size_t first, size_t end) const {
        if (end - first > 256) {
            const size_t middle = first + (end - first + 255) / 512 * 256;
            const Vector a = pull(at, first, middle), b = pull(at, middle, end);
            return {a[0] + b[0], a[1] + b[1], a[2] + b[2]};
        }
        double ax = 0, ay = 0, az = 0;
#pragma omp simd reduction(+ : ax, ay, az)
        for (size_t i = first; i < end; ++i) {
            const double dx = x[i] - at[0], dy = y[i] - at[1], dz = z[i] - at[2];
            const double squared = dx * dx + dy * dy + dz * dz;
            const double strength = mass[i] / (squared * std::sqrt(squared));
            ax += strength * dx, ay += strength * dy, az += strength * dz;
        }
        return {ax, ay, az};
    }
};

int main() {
    double tolerance, spin;
    State state;
    size_t count = 0, samples = 0;
    std::cin >> tolerance >> spin;
    for (double &value : state) std::cin >> value;
    std::cin >> count >> samples;
    std::vector<double> column(count), times(samples);
    Body body{column, column, column, column};
    for (size_t i = 0; i < count; ++i) std::cin >> body.x[i] >> body.y[i] >> body.z[i] >> body.mass[i];
    for (double &time : times) std::cin >> time;
    if (!std::cin) {
        std::cerr << "the input is incomplete; see the head of rkf78.cpp\n";
        return 1;
    }

    const auto equations = [&](const State &s, State &rate, double) {
        const Vector a = body.pull(s, 0, count);
        rate = {s[3], s[4], s[5], a[0] + spin * (spin * s[0] + 2 * s[4]), a[1] + spin * (spin * s[1] - 2 * s[3]), a[2]};
    };
    namespace odeint = boost::numeric::odeint;
    std::vector<State> states;
    const auto start = std::chrono::steady_clock::now();
    odeint::integrate_times(odeint::make_controlled(tolerance, tolerance, odeint::runge_kutta_fehlberg78<State>()),
                            equations, state, times.begin(), times.end(), 0.01,
                            [&](const State &s, double) { states.push_back(s); });
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;

    std::cout.precision(17);
    std::cout << elapsed.count() << '\n';
    for (const State &s : states)
        for (double value : s) std::cout << value << '\n';
}
