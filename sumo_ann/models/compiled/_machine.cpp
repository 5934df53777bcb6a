// Runs a traced program over the fleet, a block of vehicles at a time. It knows arithmetic, and nothing of driving.
// Built without fused multiply-add, so that every processor gives the same bits.

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <deque>
#include <stdexcept>
#include <vector>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define FOR_EVERY_PROCESSOR __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define FOR_EVERY_PROCESSOR
#endif
#define INLINE inline __attribute__((always_inline))
#define LANES(statement) _Pragma("omp simd") for (int i = 0; i < WIDTH; ++i) statement

namespace {

enum Operation {  // as listed in assembly.py
    LOAD, STORE, GATHER, DOT, WHERE, ADD, SUBTRACT, MULTIPLY, DIVIDE, MINIMUM, MAXIMUM,
    LESS, LESS_EQUAL, EQUAL, FLOOR, SQRT, EXP, LOG, TANH, SIN,
};
constexpr int WIDTH = 32;  // vehicles in a block; a model's registers then fit the first-level cache
constexpr int HEAD = 3;    // words before an instruction's operands
struct alignas(64) Register { double lanes[WIDTH]; };

// The C library's exp and log take one number at a time. These the compiler can vectorise.
constexpr double LN2_HIGH = 0x1.62e42fee00000p-1, LN2_LOW = 0x1.a39ef35793c76p-33;

template <typename To, typename From>
INLINE To bits(From from) {
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
}

struct Fraction { double above, below; };

// e^x as 2^k times the (6, 6) Padé approximant of the rest.
INLINE Fraction exponential_parts(double x) {
    constexpr double ROUNDING = 0x1.8p52;  // adding it leaves the nearest integer in the low bits
    const double shifted = x * M_LOG2E + ROUNDING, k = shifted - ROUNDING;
    const double r = x - k * LN2_HIGH - k * LN2_LOW, s = r * r, q = s * s;
    const double even = 1 + s * (5. / 44) + q * (1. / 792 + s * (1. / 665280));
    const double odd = r * (1. / 2 + s * (1. / 66) + q * (1. / 15840));
    return {(even + odd) * bits<double>((bits<uint64_t>(shifted) + 1023) << 52), even - odd};
}

INLINE double exponential(double x) {
    const Fraction e = exponential_parts(x);
    return x < -708 ? 0.0 : x > 709 ? INFINITY : e.above / e.below;
}

INLINE double hyperbolic_tangent(double x) {
    const Fraction e = exponential_parts(2 * x);
    return std::abs(x) > 20 ? std::copysign(1.0, x) : (e.above - e.below) / (e.above + e.below);
}

// For x = 2^k m with m near 1, the series of 2 atanh((m - 1) / (m + 1)).
INLINE double logarithm(double x) {
    const uint64_t exponent = (bits<uint64_t>(x) + (bits<uint64_t>(1.0) - bits<uint64_t>(M_SQRT1_2))) >> 52;
    const double k = bits<double>(exponent | bits<uint64_t>(0x1p52)) - (0x1p52 + 1023);
    const double m = bits<double>(bits<uint64_t>(x) - ((exponent - 1023) << 52));
    const double t = (m - 1) / (m + 1), s = t * t, q = s * s;
    const double series = 1. / 3 + q * (1. / 7 + q * (1. / 11 + q * (1. / 15 + q * (1. / 19)))) +
                          s * (1. / 5 + q * (1. / 9 + q * (1. / 13 + q * (1. / 17))));
    const double value = k * LN2_HIGH + (2 * t + (2 * t * s * series + k * LN2_LOW));
    return x == 0 ? -INFINITY : x == INFINITY ? x : x > 0 ? value : NAN;
}

struct Table {  // a contiguous array with a row for each vehicle
    double* numbers;
    Py_ssize_t columns;
};

struct Machine {
    std::vector<Register> constants;
    const double* weights;
    std::vector<Table> tables;
    Py_ssize_t vehicles;

    INLINE const double* operand(const Register* frame, int word) const {
        return word < 0 ? constants[-1 - word].lanes : frame[word].lanes;
    }
};

// Runs one block up to the next gather, which needs all blocks, and returns where it stopped.
FOR_EVERY_PROCESSOR const int* run_block(const Machine& machine, const int* code, const int* end, Register* frame,
                                         Py_ssize_t first) {
    const int count = std::min<Py_ssize_t>(WIDTH, machine.vehicles - first);
    for (; code < end && *code != GATHER; code += HEAD + code[2]) {
        double* __restrict out = frame[code[1]].lanes;
        const int* words = code + HEAD;
        if (*code == LOAD) {
            const auto [numbers, columns] = machine.tables[words[0]];
            const double* from = numbers + first * columns + words[1];
            if (columns == 1 && count == WIDTH) { LANES(out[i] = from[i]); continue; }
            for (int i = 0; i < WIDTH; ++i) out[i] = from[std::min(i, count - 1) * columns];
            continue;
        }
        if (*code == DOT) {
            const int terms = code[2] - 1;
            double sum[WIDTH] = {};
            for (int term = 0; term < terms; ++term) {
                const double weight = machine.weights[words[terms] + term], *a = machine.operand(frame, words[term]);
                _Pragma("GCC unroll 32") for (int i = 0; i < WIDTH; ++i) sum[i] += weight * a[i];
            }
            std::copy(sum, sum + WIDTH, out);
            continue;
        }
        const double* a = machine.operand(frame, words[0]);
        if (*code == STORE) {
            const auto [numbers, columns] = machine.tables[words[1]];
            for (int i = 0; i < count; ++i) numbers[(first + i) * columns + words[2]] = a[i];
            continue;
        }
        const double* b = machine.operand(frame, words[code[2] > 1]);
        switch (*code) {
            case WHERE: {
                const double* c = machine.operand(frame, words[2]);
                LANES({ const double yes = b[i]; const double no = c[i]; out[i] = a[i] != 0 ? yes : no; });
                break;
            }
            case ADD: LANES(out[i] = a[i] + b[i]); break;
            case SUBTRACT: LANES(out[i] = a[i] - b[i]); break;
            case MULTIPLY: LANES(out[i] = a[i] * b[i]); break;
            case DIVIDE: LANES(out[i] = a[i] / b[i]); break;
            // As in NumPy, a NaN on either side wins.
            case MINIMUM: LANES(out[i] = (a[i] < b[i]) | (a[i] != a[i]) ? a[i] : b[i]); break;
            case MAXIMUM: LANES(out[i] = (a[i] > b[i]) | (a[i] != a[i]) ? a[i] : b[i]); break;
            case LESS: LANES(out[i] = a[i] < b[i] ? 1.0 : 0.0); break;
            case LESS_EQUAL: LANES(out[i] = a[i] <= b[i] ? 1.0 : 0.0); break;
            case EQUAL: LANES(out[i] = a[i] == b[i] ? 1.0 : 0.0); break;
            case FLOOR: LANES(out[i] = std::floor(a[i])); break;
            case SQRT: LANES(out[i] = std::sqrt(a[i])); break;
            case EXP: LANES(out[i] = exponential(a[i])); break;
            case LOG: LANES(out[i] = logarithm(a[i])); break;
            case TANH: LANES(out[i] = hyperbolic_tangent(a[i])); break;
            case SIN: std::transform(a, a + WIDTH, out, [](double x) { return std::sin(x); }); break;
        }
    }
    return code;
}

void run_program(const Machine& machine, const int* code, const int* end, int registers) {
    bool gathers = false;
    for (const int* at = code; at < end; at += HEAD + at[2]) gathers |= *at == GATHER;
    const Py_ssize_t vehicles = machine.vehicles, stride = gathers ? registers : 0;  // else all blocks share a frame
    static std::vector<Register> frames;
    frames.resize(std::max<size_t>(frames.size(), registers + vehicles / WIDTH * stride));
    const auto frame = [&](Py_ssize_t row) { return &frames[row / WIDTH * stride]; };
    while (vehicles) {
        const int* stop = code;
        for (Py_ssize_t row = 0; row < vehicles; row += WIDTH) stop = run_block(machine, code, end, frame(row), row);
        if (stop == end) return;
        for (Py_ssize_t row = 0; row < vehicles; ++row) {
            Py_ssize_t other = machine.operand(frame(row), stop[HEAD + 1])[row % WIDTH];
            if (other < 0) other += vehicles;
            if (other < 0 || other >= vehicles) throw std::out_of_range("a row outside the fleet");
            frame(row)[stop[1]].lanes[row % WIDTH] = machine.operand(frame(other), stop[HEAD])[other % WIDTH];
        }
        code = stop + HEAD + stop[2];
    }
}

struct Buffer {
    Py_buffer view;
    explicit Buffer(PyObject* array) {
        if (PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)) throw std::invalid_argument("not a contiguous array");
    }
    ~Buffer() { PyBuffer_Release(&view); }
    template <typename Item> Item* begin() { return static_cast<Item*>(view.buf); }
    template <typename Item> Item* end() { return begin<Item>() + view.len / sizeof(Item); }
};

// run(*program, vehicles, arrays)
PyObject* run(PyObject*, PyObject* arguments) {
    PyObject *code_array, *constants_array, *weights_array, *arrays;
    int registers;
    Machine machine;
    if (!PyArg_ParseTuple(arguments, "OOOinO!", &code_array, &constants_array, &weights_array, &registers,
                          &machine.vehicles, &PyList_Type, &arrays)) return nullptr;
    try {
        Buffer code(code_array), constants(constants_array), weights(weights_array);
        machine.weights = weights.begin<double>();
        machine.constants.resize(constants.end<double>() - constants.begin<double>());
        const double* constant = constants.begin<double>();
        for (Register& filled : machine.constants) std::fill_n(filled.lanes, WIDTH, *constant++);
        std::deque<Buffer> buffers;
        for (Py_ssize_t index = 0; index < PyList_Size(arrays) && machine.vehicles; ++index) {
            Buffer& table = buffers.emplace_back(PyList_GetItem(arrays, index));
            const Py_ssize_t size = table.end<double>() - table.begin<double>();
            if (size % machine.vehicles) throw std::length_error("an array needs a row for each vehicle");
            machine.tables.push_back({table.begin<double>(), size / machine.vehicles});
        }
        run_program(machine, code.begin<int>(), code.end<int>(), registers);
    } catch (const std::exception& error) {
        PyErr_SetString(PyExc_ValueError, error.what());
        return nullptr;
    }
    Py_RETURN_NONE;
}

PyMethodDef methods[] = {{"run", run, METH_VARARGS, nullptr}, {}};
PyModuleDef module = {PyModuleDef_HEAD_INIT, "_machine", nullptr, -1, methods};

}  // namespace

PyMODINIT_FUNC PyInit__machine() { return PyModule_Create(&module); }
