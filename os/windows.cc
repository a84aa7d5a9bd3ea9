// file.h and process.h for Windows.
#ifdef _WIN32
#define NOMINMAX 1
#include <fcntl.h>
#include <io.h>
#include <windows.h>
// After windows.h.
#include <shellapi.h>

#include <algorithm>
#include <csignal>
#include <thread>

#include "os/file.h"
#include "os/process.h"

namespace ftq::os {
namespace {

void CheckWindows(bool succeeded) {
  if (succeeded) return;
  switch (GetLastError()) {
    case ERROR_FILE_NOT_FOUND:
    case ERROR_PATH_NOT_FOUND:
    case ERROR_INVALID_NAME:
      errno = ENOENT;
      break;
    case ERROR_FILE_EXISTS:
    case ERROR_ALREADY_EXISTS:
      errno = EEXIST;
      break;
    case ERROR_ACCESS_DENIED:
    case ERROR_WRITE_PROTECT:
      errno = EACCES;
      break;
    case ERROR_SHARING_VIOLATION:
    case ERROR_USER_MAPPED_FILE:
      errno = EBUSY;
      break;
    case ERROR_DISK_FULL:
    case ERROR_HANDLE_DISK_FULL:
      errno = ENOSPC;
      break;
    case ERROR_NOT_ENOUGH_MEMORY:
      errno = ENOMEM;
      break;
    case ERROR_BROKEN_PIPE:
    case ERROR_NO_DATA:
      errno = EPIPE;
      break;
    default:
      errno = EIO;
  }
  Check(false);
}

HANDLE HandleOf(int file) { return reinterpret_cast<HANDLE>(_get_osfhandle(file)); }

// Others may rename or delete it meanwhile, as on POSIX. The last flag lets a folder be opened.
File Open(const std::filesystem::path& path, DWORD access, DWORD creation) {
  HANDLE handle =
      CreateFileW(path.c_str(), access, FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE,
                  nullptr, creation, FILE_ATTRIBUTE_NORMAL | FILE_FLAG_BACKUP_SEMANTICS, nullptr);
  CheckWindows(handle != INVALID_HANDLE_VALUE);
  return File(_open_osfhandle(reinterpret_cast<intptr_t>(handle), _O_BINARY | _O_NOINHERIT));
}

DWORD AtMostOneCall(size_t bytes) { return static_cast<DWORD>(std::min<size_t>(bytes, 1 << 30)); }

}  // namespace

File File::ForReading(const std::filesystem::path& path) {
  return Open(path, GENERIC_READ, OPEN_EXISTING);
}
File File::ForWriting(const std::filesystem::path& path) {
  return Open(path, GENERIC_WRITE, OPEN_EXISTING);
}

// It takes its permissions from its folder.
File File::Create(const std::filesystem::path& path, const std::filesystem::path& /*like*/) {
  return Open(path, GENERIC_WRITE, CREATE_NEW);
}

std::filesystem::file_type File::Type() const {
  using enum std::filesystem::file_type;
  BY_HANDLE_FILE_INFORMATION about;
  if (GetFileType(HandleOf(number_)) != FILE_TYPE_DISK ||
      !GetFileInformationByHandle(HandleOf(number_), &about))
    return unknown;
  return (about.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY) != 0 ? directory : regular;
}

uint64_t File::Size() const {
  LARGE_INTEGER size;
  CheckWindows(GetFileSizeEx(HandleOf(number_), &size));
  return size.QuadPart;
}

std::shared_ptr<uint8_t> File::Map(size_t size) const {
  const std::unique_ptr<void, decltype(&CloseHandle)> mapping(
      CreateFileMappingW(HandleOf(number_), nullptr, PAGE_READONLY, 0, 0, nullptr), CloseHandle);
  CheckWindows(mapping != nullptr);
  void* data = MapViewOfFile(mapping.get(), FILE_MAP_READ, 0, 0, size);
  CheckWindows(data != nullptr);
  return {static_cast<uint8_t*>(data), UnmapViewOfFile};
}

void File::Sync() const { CheckWindows(FlushFileBuffers(HandleOf(number_))); }

void File::Close() noexcept {
  if (number_ >= 0) _close(number_);
  number_ = -1;
}

size_t ReadSome(int file, uint64_t offset, std::span<uint8_t> out) {
  OVERLAPPED at = {};
  at.Offset = static_cast<DWORD>(offset);
  at.OffsetHigh = static_cast<DWORD>(offset >> 32);
  DWORD count = 0;
  CheckWindows(ReadFile(HandleOf(file), out.data(), AtMostOneCall(out.size()), &count, &at) &&
               count > 0);
  return count;
}

size_t WriteSome(int file, std::span<const uint8_t> bytes) {
  DWORD count = 0;
  CheckWindows(
      WriteFile(HandleOf(file), bytes.data(), AtMostOneCall(bytes.size()), &count, nullptr));
  return count;
}

bool IsAppending(int /*file*/) { return false; }

void RequireWritableFolder(const std::filesystem::path& folder) {
  Check(_waccess(folder.c_str(), 2) == 0);
}

// Windows will not replace a file that is mapped, though it lets one be renamed. Such a file is
// moved aside, and goes when its last mapping does.
void Rename(const std::filesystem::path& from, const std::filesystem::path& to) {
  constexpr DWORD kDurably = MOVEFILE_WRITE_THROUGH;
  if (MoveFileExW(from.c_str(), to.c_str(), MOVEFILE_REPLACE_EXISTING | kDurably)) return;
  CheckWindows((GetFileAttributesW(to.c_str()) & FILE_ATTRIBUTE_READONLY) == 0);
  const std::wstring aside = from.native() + L".old";
  CheckWindows(MoveFileExW(to.c_str(), aside.c_str(), kDurably));
  const bool moved = MoveFileExW(from.c_str(), to.c_str(), kDurably);
  const DWORD cause = GetLastError();
  if (moved) {
    CloseHandle(CreateFileW(aside.c_str(), DELETE, FILE_SHARE_READ | FILE_SHARE_DELETE, nullptr,
                            OPEN_EXISTING, FILE_FLAG_DELETE_ON_CLOSE, nullptr));
  } else {
    MoveFileExW(aside.c_str(), to.c_str(), kDurably);
  }
  SetLastError(cause);
  CheckWindows(moved);
}

size_t Processors() { return std::max(std::thread::hardware_concurrency(), 1U); }

void AfterFork(void (* /*function*/)()) {}

void StayLoaded() {
  HMODULE self = nullptr;
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN,
                     reinterpret_cast<LPCWSTR>(&StayLoaded), &self);
}

void PreferHugePages(void* /*data*/, size_t /*bytes*/) {}

std::vector<std::string> StartCommand(int count, char** /*arguments*/) {
  SetConsoleOutputCP(CP_UTF8);
  _setmode(1, _O_BINARY);
  const std::unique_ptr<LPWSTR[], decltype(&LocalFree)> wide(
      CommandLineToArgvW(GetCommandLineW(), &count), LocalFree);
  CheckWindows(wide != nullptr);
  std::vector<std::string> arguments;
  for (int i = 0; i < count; ++i) arguments.push_back(NameOf(wide[i]));
  return arguments;
}

void CatchSignals(void (*handler)(int)) {
  for (const int number : {SIGINT, SIGTERM, SIGBREAK}) std::signal(number, handler);
}

}  // namespace ftq::os
#endif
