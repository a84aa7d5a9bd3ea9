// file.h and process.h for Windows.
#ifdef _WIN32
#define NOMINMAX 1
#include <fcntl.h>
#include <io.h>
#include <windows.h>
// After windows.h.
#include <shellapi.h>

#include <algorithm>
#include <chrono>
#include <csignal>
#include <cstring>
#include <set>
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
File Open(const std::filesystem::path& path, DWORD access, DWORD creation, DWORD flags = 0,
          void* security = nullptr) {
  SECURITY_ATTRIBUTES attributes = {sizeof attributes, security, FALSE};
  HANDLE handle = CreateFileW(
      path.c_str(), access, FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE, &attributes,
      creation, flags | FILE_ATTRIBUTE_NORMAL | FILE_FLAG_BACKUP_SEMANTICS, nullptr);
  CheckWindows(handle != INVALID_HANDLE_VALUE);
  return File(_open_osfhandle(reinterpret_cast<intptr_t>(handle), _O_BINARY | _O_NOINHERIT));
}

DWORD AtMostOneCall(size_t bytes) { return static_cast<DWORD>(std::min<size_t>(bytes, 1 << 30)); }

OVERLAPPED At(uint64_t offset) {
  OVERLAPPED at = {};
  at.Offset = static_cast<DWORD>(offset);
  at.OffsetHigh = static_cast<DWORD>(offset >> 32);
  return at;
}

// Windows keeps others from reading locked bytes, so the lock is on one far past the end.
constexpr uint64_t kLockedByte = uint64_t{1} << 62;

// A writable mapping makes the file grow to its size.
std::shared_ptr<uint8_t> MapBytes(int file, uint64_t offset, size_t size, bool writable) {
  constexpr size_t kGranularity = 65536;
  const OVERLAPPED end = At(writable ? offset + size : 0);
  const std::unique_ptr<void, decltype(&CloseHandle)> mapping(
      CreateFileMappingW(HandleOf(file), nullptr, writable ? PAGE_READWRITE : PAGE_READONLY,
                         end.OffsetHigh, end.Offset, nullptr),
      CloseHandle);
  CheckWindows(mapping != nullptr);
  const size_t before = offset % kGranularity;
  const OVERLAPPED start = At(offset - before);
  void* data = MapViewOfFile(mapping.get(), writable ? FILE_MAP_WRITE : FILE_MAP_READ,
                             start.OffsetHigh, start.Offset, before + size);
  CheckWindows(data != nullptr);
  return {static_cast<uint8_t*>(data) + before, [=](uint8_t* /*first*/) { UnmapViewOfFile(data); }};
}

// Replaces a file in one step even while it is open, which NTFS can from Windows 10 on.
bool TryRenameAsOnPosix(const std::filesystem::path& from, const std::filesystem::path& to) {
  // These are FileRenameInfoEx and its FILE_RENAME_INFO, which older headers lack.
  constexpr auto kRenameInfoEx = static_cast<FILE_INFO_BY_HANDLE_CLASS>(22);
  constexpr DWORD kReplacePosixStyle = 0x1 | 0x2;
  const std::wstring name = absolute(to).native();
  const size_t name_bytes = name.size() * sizeof(wchar_t);
  std::vector<uint8_t> bytes(sizeof(FILE_RENAME_INFO) + name_bytes);
  auto* request = reinterpret_cast<FILE_RENAME_INFO*>(bytes.data());
  std::memcpy(request, &kReplacePosixStyle, sizeof(DWORD));
  request->FileNameLength = name_bytes;
  std::memcpy(&bytes[offsetof(FILE_RENAME_INFO, FileName)], name.data(), name_bytes);
  const File file = Open(from, DELETE | GENERIC_WRITE, OPEN_EXISTING, FILE_FLAG_WRITE_THROUGH);
  if (!SetFileInformationByHandle(HandleOf(file.Number()), kRenameInfoEx, request, bytes.size()))
    return false;
  file.Sync();
  return true;
}

// The name of a file that has been moved aside is this, a dot, the time, and ".old".
std::wstring AsideStem(const std::filesystem::path& path) {
  return SiblingOf(path, ".rewriting").native();
}

void DeleteWhenUnmapped(const std::filesystem::path& path) {
  CloseHandle(CreateFileW(path.c_str(), DELETE,
                          FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE, nullptr,
                          OPEN_EXISTING, FILE_FLAG_DELETE_ON_CLOSE, nullptr));
}

}  // namespace

File File::ForReading(const std::filesystem::path& path) {
  return Open(path, GENERIC_READ, OPEN_EXISTING);
}
File File::ForWriting(const std::filesystem::path& path) {
  return Open(path, GENERIC_WRITE, OPEN_EXISTING);
}

File File::ForUpdating(const std::filesystem::path& path, bool create) {
  return Open(path, GENERIC_READ | GENERIC_WRITE, create ? OPEN_ALWAYS : OPEN_EXISTING);
}

// Without another file's access list, it inherits one from its folder.
File File::Create(const std::filesystem::path& path, const std::filesystem::path& like) {
  DWORD size = 0;
  GetFileSecurityW(like.c_str(), DACL_SECURITY_INFORMATION, nullptr, 0, &size);
  std::vector<uint8_t> security(size);
  const bool has_list = size > 0 && GetFileSecurityW(like.c_str(), DACL_SECURITY_INFORMATION,
                                                     security.data(), size, &size);
  return Open(path, GENERIC_WRITE, CREATE_NEW, 0, has_list ? security.data() : nullptr);
}

std::filesystem::file_type File::Type() const {
  using enum std::filesystem::file_type;
  BY_HANDLE_FILE_INFORMATION about;
  if (GetFileType(HandleOf(number_)) != FILE_TYPE_DISK ||
      !GetFileInformationByHandle(HandleOf(number_), &about))
    return unknown;
  return (about.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY) != 0 ? directory : regular;
}

File File::Duplicate() const { return File(_dup(number_)); }

uint64_t File::Size() const {
  LARGE_INTEGER size;
  CheckWindows(GetFileSizeEx(HandleOf(number_), &size));
  return size.QuadPart;
}

// The volume is left out, since it is the folder's, and Wine forgets that of a renamed file.
bool File::IsAt(const std::filesystem::path& path) const try {
  const auto identity = [](const File& file) {
    BY_HANDLE_FILE_INFORMATION about;
    CheckWindows(GetFileInformationByHandle(HandleOf(file.number_), &about));
    return std::pair(about.nFileIndexHigh, about.nFileIndexLow);
  };
  return identity(*this) == identity(ForReading(path));
} catch (const std::system_error&) {
  return false;
}

std::shared_ptr<uint8_t> File::Map(uint64_t offset, size_t size) const {
  return MapBytes(number_, offset, size, false);
}

bool File::TryLock(Lock lock) const {
  OVERLAPPED at = At(kLockedByte);
  const DWORD flags =
      (lock == Lock::kShared ? 0 : LOCKFILE_EXCLUSIVE_LOCK) | LOCKFILE_FAIL_IMMEDIATELY;
  if (LockFileEx(HandleOf(number_), flags, 0, 1, 0, &at)) return true;
  CheckWindows(GetLastError() == ERROR_LOCK_VIOLATION);
  return false;
}

void File::Unlock() const noexcept {
  OVERLAPPED at = At(kLockedByte);
  UnlockFileEx(HandleOf(number_), 0, 1, 0, &at);
}

bool File::TryTruncate(uint64_t size) const noexcept {
  FILE_END_OF_FILE_INFO end = {};
  end.EndOfFile.QuadPart = static_cast<LONGLONG>(size);
  return SetFileInformationByHandle(HandleOf(number_), FileEndOfFileInfo, &end, sizeof end);
}

void File::Sync() const { CheckWindows(FlushFileBuffers(HandleOf(number_))); }

void File::Close() noexcept {
  if (number_ >= 0) _close(number_);
  number_ = -1;
}

size_t ReadSome(int file, uint64_t offset, std::span<uint8_t> out) {
  OVERLAPPED at = At(offset);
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

size_t WriteSome(int file, uint64_t offset, std::span<const uint8_t> bytes) {
  OVERLAPPED at = At(offset);
  DWORD count = 0;
  CheckWindows(WriteFile(HandleOf(file), bytes.data(), AtMostOneCall(bytes.size()), &count, &at));
  return count;
}

std::shared_ptr<uint8_t> MapTemporary(const std::filesystem::path& folder, size_t size) {
  wchar_t name[MAX_PATH];
  CheckWindows(GetTempFileNameW(folder.c_str(), L"ftq", 0, name) != 0);
  const File file =
      Open(name, GENERIC_READ | GENERIC_WRITE, OPEN_EXISTING, FILE_FLAG_DELETE_ON_CLOSE);
  return MapBytes(file.Number(), 0, size, true);
}

void Advise(std::span<const uint8_t> /*bytes*/, Access /*access*/) noexcept {}

bool IsAppending(int /*file*/) { return false; }

void RequireWritableFolder(const std::filesystem::path& folder) {
  Check(_waccess(folder.c_str(), 2) == 0);
}

// Where an open file cannot be replaced, it can still be renamed. It is then moved aside, and goes
// when its last mapping does.
void Rename(const std::filesystem::path& from, const std::filesystem::path& to) {
  constexpr DWORD kDurably = MOVEFILE_WRITE_THROUGH;
  if (MoveFileExW(from.c_str(), to.c_str(), MOVEFILE_REPLACE_EXISTING | kDurably)) return;
  CheckWindows((GetFileAttributesW(to.c_str()) & FILE_ATTRIBUTE_READONLY) == 0);
  if (TryRenameAsOnPosix(from, to)) return;
  // A reader may still hold a file that was moved aside earlier, so each gets a name of its own.
  const std::wstring aside =
      AsideStem(to) + L"." +
      std::to_wstring(std::chrono::system_clock::now().time_since_epoch().count()) + L".old";
  CheckWindows(MoveFileExW(to.c_str(), aside.c_str(), kDurably));
  const bool moved = MoveFileExW(from.c_str(), to.c_str(), kDurably);
  const DWORD cause = GetLastError();
  if (moved) {
    DeleteWhenUnmapped(aside);
  } else {
    MoveFileExW(aside.c_str(), to.c_str(), kDurably);
  }
  SetLastError(cause);
  CheckWindows(moved);
}

void SyncName(const std::filesystem::path& /*path*/) {}  // a rename writes through

void UndoHalfRename(const std::filesystem::path& path) {
  WIN32_FIND_DATAW found;
  HANDLE search = FindFirstFileW((AsideStem(path) + L".*.old").c_str(), &found);
  if (search == INVALID_HANDLE_VALUE) return;
  const std::unique_ptr<void, decltype(&FindClose)> closer(search, FindClose);
  std::set<std::filesystem::path> leftovers;  // the latest is the last
  do {
    leftovers.insert(path.parent_path() / found.cFileName);
  } while (FindNextFileW(search, &found));
  if (!exists(path)) {
    const auto latest = leftovers.extract(std::prev(leftovers.end()));
    CheckWindows(MoveFileExW(latest.value().c_str(), path.c_str(), MOVEFILE_WRITE_THROUGH));
  }
  std::ranges::for_each(leftovers, DeleteWhenUnmapped);
}

size_t Processors() { return std::max(std::thread::hardware_concurrency(), 1U); }

int ProcessId() { return static_cast<int>(GetCurrentProcessId()); }

void AfterFork(void (* /*function*/)()) {}

void AroundFork(void (* /*before*/)(), void (* /*in_parent*/)(), void (* /*in_child*/)()) {}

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
