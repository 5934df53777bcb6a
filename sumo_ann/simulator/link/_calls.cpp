// The loops over the fleet, calling libsumo's C++ functions with no Python in between. It holds no driving logic.
// All calls for one vehicle are made together, while SUMO's record of it is in the processor's cache.

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <cmath>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace {

using Id = const std::string&;

struct {
    std::vector<std::string> (*getIDList)();
    std::string (*getTypeID)(Id);
    std::string (*getLaneID)(Id);
    double (*getSpeed)(Id);
    double (*getAcceleration)(Id);
    double (*getMinGap)(Id);
    double (*getAllowedSpeed)(Id);
    double (*getLanePosition)(Id);
    std::pair<std::string, double> (*getLeader)(Id, double);
    std::pair<int, int> (*getLaneChangeState)(Id, int);
    std::string (*getRouteID)(Id);
    std::string (*getVehicleClass)(Id);
    int (*getRouteIndex)(Id);
    double (*getSpeedFactor)(Id);
    void (*setSpeed)(Id, double);
    void (*setSpeedMode)(Id, int);
    void (*setParameter)(Id, Id, Id);
} sumo;

struct Failure {};

std::string_view text(PyObject* object) {
    Py_ssize_t size;
    const char* bytes = PyUnicode_AsUTF8AndSize(object, &size);
    if (!bytes) throw Failure();
    return {bytes, static_cast<size_t>(size)};
}

PyObject* python(Id name) {
    PyObject* object = PyUnicode_FromStringAndSize(name.data(), name.size());
    if (!object) throw Failure();
    return object;
}

// Takes over the reference to `key`.
void put(PyObject* dict, PyObject* key, Id value) {
    PyObject* object = key ? PyUnicode_FromStringAndSize(value.data(), value.size()) : nullptr;
    const bool failed = !object || PyDict_SetItem(dict, key, object);
    Py_XDECREF(key);
    Py_XDECREF(object);
    if (failed) throw Failure();
}

// Returns whether `cell` held another text.
bool update(PyObject*& cell, Id value) {
    if (text(cell) == value) return false;
    Py_DecRef(std::exchange(cell, python(value)));
    return true;
}

void append(PyObject* list, PyObject* item) {
    if (PyList_Append(list, item)) throw Failure();
}

// A writable, contiguous NumPy array of a known type and size.
template <typename Item>
struct Items {
    Py_buffer view;
    Items(PyObject* array, const char* format, Py_ssize_t count) {
        if (PyObject_GetBuffer(array, &view, PyBUF_CONTIG | PyBUF_FORMAT)) throw Failure();
        if (std::strcmp(view.format, format) || view.len != count * Py_ssize_t(sizeof(Item))) {
            PyBuffer_Release(&view);
            throw Failure();
        }
    }
    ~Items() { PyBuffer_Release(&view); }
    Item& operator[](Py_ssize_t index) { return static_cast<Item*>(view.buf)[index]; }
};

// The class of that name.
struct Itineraries {
    const bool for_all;
    Items<PyObject*> route, vehicle_class;
    Items<double> route_index, speed_factor;
    Items<bool> new_route;

    Itineraries(PyObject* tuple, Py_ssize_t count)
        : for_all(field(tuple, 0) == Py_True),
          route(field(tuple, 1), "O", count), vehicle_class(field(tuple, 2), "O", count),
          route_index(field(tuple, 3), "d", count), speed_factor(field(tuple, 4), "d", count),
          new_route(field(tuple, 5), "?", count) {}

    static PyObject* field(PyObject* tuple, int index) {
        PyObject* item = PyTuple_GetItem(tuple, index);
        if (!item) throw Failure();
        return item;
    }

    void read(Id id, Py_ssize_t row) {
        new_route[row] |= update(route[row], sumo.getRouteID(id));
        update(vehicle_class[row], sumo.getVehicleClass(id));
        route_index[row] = sumo.getRouteIndex(id);
        speed_factor[row] = sumo.getSpeedFactor(id);
    }
};

// Any failure, SUMO's included, gives None.
template <PyObject* (*work)(PyObject*)>
PyObject* guarded(PyObject*, PyObject* arguments) {
    try {
        return work(arguments);
    } catch (...) {
        PyErr_Clear();
        Py_RETURN_NONE;
    }
}

PyObject* bind(PyObject*, PyObject* arguments) {
    void* addresses[sizeof sumo / sizeof(void*)];
    for (size_t index = 0; index < std::size(addresses); ++index) {
        PyObject* address = PyTuple_GetItem(arguments, index);
        if (!address || !(addresses[index] = PyLong_AsVoidPtr(address))) return nullptr;
    }
    std::memcpy(&sumo, addresses, sizeof sumo);
    Py_RETURN_NONE;
}

// SUMO lists its vehicles in order of id, so one pass finds those that stayed, and fills the lists `came` and `went`.
PyObject* roll_call(PyObject* arguments) {
    PyObject *before, *came, *went;
    if (!PyArg_ParseTuple(arguments, "O!O!O!", &PyTuple_Type, &before, &PyList_Type, &came, &PyList_Type, &went)) {
        return nullptr;
    }
    const std::vector<std::string> ids = sumo.getIDList();
    const Py_ssize_t known = PyTuple_Size(before), count = ids.size();
    PyObject* listed = PyTuple_New(count);
    if (!listed) return nullptr;
    try {
        Py_ssize_t old = 0;
        for (Py_ssize_t row = 0; row < count; ++row) {
            if (row && ids[row] <= ids[row - 1]) throw Failure();
            int order = -1;
            while (old < known && (order = text(PyTuple_GetItem(before, old)).compare(ids[row])) < 0) {
                append(went, PyTuple_GetItem(before, old++));
            }
            PyObject* vehicle = order ? python(ids[row]) : Py_NewRef(PyTuple_GetItem(before, old++));
            PyTuple_SetItem(listed, row, vehicle);
            if (order) append(came, vehicle);
        }
        while (old < known) append(went, PyTuple_GetItem(before, old++));
    } catch (...) {
        Py_DECREF(listed);
        throw;
    }
    return listed;
}

// Puts into a dict those vehicles of `ids` whose type is not the one that `known` has for them.
PyObject* retyped(PyObject* arguments) {
    PyObject *ids, *known, *changes;
    if (!PyArg_ParseTuple(arguments, "O!O!O!", &PyTuple_Type, &ids, &PyDict_Type, &known, &PyDict_Type, &changes)) {
        return nullptr;
    }
    std::string id;
    for (Py_ssize_t row = 0; row < PyTuple_Size(ids); ++row) {
        PyObject *vehicle = PyTuple_GetItem(ids, row), *before = PyDict_GetItem(known, vehicle);
        if (!before) continue;
        const std::string type = sumo.getTypeID(id = text(vehicle));
        if (text(before) != type) put(changes, Py_NewRef(vehicle), type);
    }
    Py_RETURN_TRUE;
}

// Fills the rows of `numbers` in the order of the class Survey, and puts the leaders and lanes that have changed into dicts.
PyObject* survey(PyObject* arguments) {
    PyObject *ids, *numbers_array, *leaders_array, *lanes_array, *new_leaders, *new_lanes, *plans_tuple;
    double look_ahead;
    if (!PyArg_ParseTuple(arguments, "O!dOOOO!O!O", &PyList_Type, &ids, &look_ahead, &numbers_array, &leaders_array,
                          &lanes_array, &PyDict_Type, &new_leaders, &PyDict_Type, &new_lanes, &plans_tuple)) {
        return nullptr;
    }
    const Py_ssize_t count = PyList_Size(ids);
    constexpr int NUMBERS = 8;
    Items<double> numbers(numbers_array, "d", NUMBERS * count);
    Items<PyObject*> leaders(leaders_array, "O", count), lanes(lanes_array, "O", count);
    std::optional<Itineraries> plans;
    if (plans_tuple != Py_None) plans.emplace(plans_tuple, count);
    std::string id;
    for (Py_ssize_t row = 0; row < count; ++row) {
        id = text(PyList_GetItem(ids, row));
        auto [leader, distance] = sumo.getLeader(id, look_ahead);
        const double min_gap = sumo.getMinGap(id);
        const double values[NUMBERS] = {
            sumo.getSpeed(id), sumo.getAcceleration(id), min_gap, sumo.getAllowedSpeed(id),
            sumo.getLanePosition(id), distance,
            double(sumo.getLaneChangeState(id, 1).second), double(sumo.getLaneChangeState(id, -1).second),
        };
        for (int field = 0; field < NUMBERS; ++field) numbers[field * count + row] = values[field];
        if (distance + min_gap > look_ahead) leader.clear();
        if (text(leaders[row]) != leader) put(new_leaders, PyLong_FromSsize_t(row), leader);
        const std::string lane = sumo.getLaneID(id);
        const bool on_a_new_lane = text(lanes[row]) != lane;
        if (on_a_new_lane) put(new_lanes, PyLong_FromSsize_t(row), lane);
        if (plans && (plans->for_all || on_a_new_lane)) plans->read(id, row);
    }
    Py_RETURN_TRUE;
}

// As the plain link's `command`. The dicts are by id.
PyObject* command(PyObject* arguments) {
    PyObject *ids, *speeds_array, *modes, *values;
    const char* key_text;
    if (!PyArg_ParseTuple(arguments, "O!OO!sO!", &PyList_Type, &ids, &speeds_array, &PyDict_Type, &modes, &key_text,
                          &PyDict_Type, &values)) return nullptr;
    const Py_ssize_t count = PyList_Size(ids);
    Items<double> speeds(speeds_array, "d", count);
    const std::string key = key_text;
    std::string id;
    for (Py_ssize_t row = 0; row < count; ++row) {
        PyObject* vehicle = PyList_GetItem(ids, row);
        id = text(vehicle);
        if (PyObject* mode = PyDict_GetItem(modes, vehicle)) sumo.setSpeedMode(id, PyLong_AsLong(mode));
        if (PyObject* value = PyDict_GetItem(values, vehicle)) sumo.setParameter(id, key, std::string(text(value)));
        if (!std::isnan(speeds[row])) sumo.setSpeed(id, speeds[row]);
    }
    Py_RETURN_TRUE;
}

PyMethodDef methods[] = {
    {"bind", bind, METH_VARARGS, nullptr},
    {"roll_call", guarded<roll_call>, METH_VARARGS, nullptr},
    {"retyped", guarded<retyped>, METH_VARARGS, nullptr},
    {"survey", guarded<survey>, METH_VARARGS, nullptr},
    {"command", guarded<command>, METH_VARARGS, nullptr},
    {},
};
PyModuleDef module = {PyModuleDef_HEAD_INIT, "_calls", nullptr, -1, methods};

}  // namespace

PyMODINIT_FUNC PyInit__calls() { return PyModule_Create(&module); }
