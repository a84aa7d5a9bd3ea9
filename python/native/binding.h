// C++ functions as Python's, on the stable ABI. The binding libraries reach that only from Python
// 3.12 on, or through a further package, and the module needs very little of them.
#pragma once

#include <Python.h>

#include <cstring>
#include <memory>
#include <utility>

namespace ftq::python {

// Python's own error is set.
struct Raised : std::exception {};

template <class T>
T* Checked(T* result) {
  if (result == nullptr) throw Raised();
  return result;
}

[[noreturn]] inline void Raise(PyObject* type, const char* message) {
  PyErr_SetString(type, message);
  throw Raised();
}

// A reference that we own. A bare PyObject* is borrowed.
struct Release {
  void operator()(PyObject* object) const { Py_DecRef(object); }
};
using Object = std::unique_ptr<PyObject, Release>;

inline Object Own(PyObject* object) { return Object(Checked(object)); }
inline Object None() { return Own(Py_BuildValue("")); }
inline PyObject* Item(PyObject* tuple, Py_ssize_t index) {
  return Checked(PyTuple_GetItem(tuple, index));
}
inline Object BytesOf(const void* data, size_t size) {
  return Own(
      PyBytes_FromStringAndSize(static_cast<const char*>(data), static_cast<Py_ssize_t>(size)));
}

// An array's memory; all zeros for None.
template <int kFlags>
struct Buffer : Py_buffer {
  Buffer(PyObject* array) : Py_buffer() {  // NOLINT(*-explicit-constructor)
    if (array != Py_None && PyObject_GetBuffer(array, this, kFlags) != 0) throw Raised();
  }
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() { PyBuffer_Release(this); }
};
using In = Buffer<PyBUF_RECORDS_RO>;
using Out = Buffer<PyBUF_RECORDS>;

// What Python holds of an object of the library.
template <class T>
struct Handle {
  std::shared_ptr<T> pointer;

  [[nodiscard]] T* Get() const { return pointer.get(); }

  static inline PyTypeObject* type = nullptr;
  static Handle* Inside(PyObject* object) { return reinterpret_cast<Handle*>(object + 1); }
};

template <class T>
T From(PyObject* object) {
  if constexpr (std::is_arithmetic_v<T>) {
    const T value = std::is_floating_point_v<T> ? static_cast<T>(PyFloat_AsDouble(object))
                    : std::is_same_v<T, uint64_t>
                        ? static_cast<T>(PyLong_AsUnsignedLongLong(object))
                        : static_cast<T>(PyLong_AsLongLong(object));
    if (PyErr_Occurred() != nullptr) throw Raised();
    return value;
  } else if constexpr (std::is_same_v<T, const char*>) {
    return Checked(PyUnicode_Check(object) ? PyUnicode_AsUTF8AndSize(object, nullptr)
                                           : PyBytes_AsString(object));
  } else if constexpr (requires { T::type; }) {
    if (Py_TYPE(object) != T::type)
      Raise(PyExc_TypeError, "this is not the object of ftq's that is needed");
    return *T::Inside(object);
  } else {
    return object;
  }
}

template <class T>
Object To(T value) {
  if constexpr (std::is_same_v<T, Object>) {
    return value;
  } else if constexpr (std::is_same_v<T, bool>) {
    return Own(PyBool_FromLong(value ? 1 : 0));
  } else if constexpr (std::is_floating_point_v<T>) {
    return Own(PyFloat_FromDouble(value));
  } else if constexpr (std::is_integral_v<T>) {
    return Own(std::is_signed_v<T> ? PyLong_FromLongLong(value)
                                   : PyLong_FromUnsignedLongLong(value));
  } else if constexpr (std::is_same_v<T, const char*>) {
    return Own(Py_BuildValue("z", value));
  } else {
    Object object = Own(PyType_GenericAlloc(T::type, 0));
    std::construct_at(T::Inside(object.get()), std::move(value));
    return object;
  }
}

template <class... Items>
Object TupleOf(Items... items) {
  return Own(PyTuple_Pack(sizeof...(items), To(std::move(items)).get()...));
}

// Of a lambda without captures. A method's first parameter is its object.
template <class Lambda, bool kMethod, class Result, class... Parameters>
PyCFunction EntryPoint(Result (Lambda::* /*call*/)(Parameters...) const) {
  const auto entry =
      +[](PyObject* self, PyObject* const* arguments, Py_ssize_t count) -> PyObject* {
    const auto call = [&]<size_t... kIndices>(std::index_sequence<kIndices...> /*indices*/) {
      [[maybe_unused]] const auto at = [&](size_t i) {
        return kMethod && i == 0 ? self : arguments[i - (kMethod ? 1 : 0)];
      };
      return Lambda()(From<std::remove_cvref_t<Parameters>>(at(kIndices))...);
    };
    try {
      if (count + (kMethod ? 1 : 0) != sizeof...(Parameters))
        Raise(PyExc_TypeError, "wrong number of arguments");
      if constexpr (std::is_void_v<Result>) {
        call(std::index_sequence_for<Parameters...>());
        return None().release();
      } else {
        return To(call(std::index_sequence_for<Parameters...>())).release();
      }
    } catch (const Raised&) {
      return nullptr;
    } catch (const std::bad_alloc&) {
      return PyErr_NoMemory();
    }
  };
  return reinterpret_cast<PyCFunction>(
      reinterpret_cast<void (*)()>(entry));  // NOLINT(*-casting-through-void)
}

// The module, or a class in it.
class Scope {
 public:
  explicit Scope(PyObject* scope) : scope_(scope) {}

  template <class T>
  Scope& Set(const char* name, T value) {
    if (PyObject_SetAttrString(scope_, name, To(std::move(value)).get()) != 0) throw Raised();
    return *this;
  }

  template <class Lambda>
  Scope& Function(const char* name, Lambda /*lambda*/) {
    PyMethodDef* function = Describe<Lambda, false>(name);
    return Set(name, Own(PyCFunction_NewEx(function, nullptr, nullptr)));
  }

  template <class Lambda>
  Scope& Method(const char* name, Lambda /*lambda*/) {
    return Set(name, Own(PyDescr_NewMethod(reinterpret_cast<PyTypeObject*>(scope_),
                                           Describe<Lambda, true>(name))));
  }

  // Its objects come only from functions. `name` is a literal, with the module's before it.
  template <class T>
  Scope Class(const char* name) {
    const destructor destroy = [](PyObject* object) {
      std::destroy_at(T::Inside(object));
      PyObject_Free(object);
      Py_DecRef(reinterpret_cast<PyObject*>(T::type));
    };
    PyType_Slot slots[] = {{Py_tp_dealloc, reinterpret_cast<void*>(destroy)}, {}};
    PyType_Spec spec = {name, sizeof(PyObject) + sizeof(T), 0,
                        Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION, slots};
    PyObject* type = Checked(PyType_FromSpec(&spec));
    T::type = reinterpret_cast<PyTypeObject*>(type);
    Set(std::strrchr(name, '.') + 1, Own(Py_NewRef(type)));
    return Scope(type);
  }

 private:
  template <class Lambda, bool kMethod>
  static PyMethodDef* Describe(const char* name) {
    static PyMethodDef method = {name, EntryPoint<Lambda, kMethod>(&Lambda::operator()),
                                 METH_FASTCALL, nullptr};
    return &method;
  }

  PyObject* scope_;
};

}  // namespace ftq::python
