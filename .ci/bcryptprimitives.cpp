// Rust's standard library, and so pydantic, takes its random numbers from a DLL that Wine 8 lacks.
#include <windows.h>
// Needs the types of windows.h.
#include <ntsecapi.h>

extern "C" __declspec(dllexport) BOOL ProcessPrng(PBYTE data, SIZE_T size) {
  return RtlGenRandom(data, static_cast<ULONG>(size));
}
