#include "integrations/sqlite/store.h"

#include <bit>
#include <cstring>

#include "integrations/sqlite/centering.h"

namespace ftq::sqlite {
namespace {

constexpr int64_t kLayoutVersion = 1;
constexpr int64_t kRowidBytes = sizeof(int64_t);

int64_t RandomStamp() {
  int64_t stamp = 0;
  sqlite3_randomness(sizeof stamp, &stamp);
  return stamp;
}

Change ChangeIn(const Run& row) {
  return {row.Integer(0), row.Integer(1), row.Integer(2), row.Integer(3), row.Integer(4)};
}

// A table that will find a centre starts with one of zeros, so that its codes keep their size.
Quantizer FirstQuantizer(const Options& options) {
  const std::vector<float> zeros(options.KeepsVectors() ? options.Dim() : 0);
  QuantizerOptions first = options.quantizer;
  first.center = zeros;
  return Quantizer(first);
}

// Writes the code of each vector into its entry, after the rowid.
ftq_status EncodeInto(const Quantizer& quantizer, ftq_vectors x, uint8_t* entries) {
  return ftq_encode(quantizer.get(), x, entries + kRowidBytes, kRowidBytes + quantizer.code_size(),
                    1);
}

}  // namespace

Store::Store(const Shadow& shadow, const Options& options)
    : shadow_(shadow),
      options_(options),
      quantizer_(FirstQuantizer(options)),
      codes_(shadow, "codes", kRowidBytes + quantizer_.code_size()),
      vectors_(shadow, "vectors", options.VectorBytes()) {
  for (const std::string suffix : kShadowSuffixes)
    locks_.emplace_back(shadow, "DELETE FROM @" + suffix + " WHERE 0");
}

void Store::LockForWriting() {
  for (Statement& lock : locks_) lock.Execute();
}

void Store::Create() {
  shadow_.Execute(R"(
      CREATE TABLE @config(version INTEGER, quantizer BLOB);
      CREATE TABLE @rowids(id INTEGER PRIMARY KEY, slot INTEGER);
      CREATE TABLE @codes(chunk INTEGER PRIMARY KEY, data BLOB);
      CREATE TABLE @vectors(chunk INTEGER PRIMARY KEY, data BLOB);
      CREATE TABLE @log(sequence INTEGER PRIMARY KEY, stamp INTEGER, id INTEGER, count INTEGER,
                        quantizer_stamp INTEGER))");
  StartLog(quantizer_);
}

void Store::Drop() const {
  for (const std::string suffix : kShadowSuffixes)
    shadow_.Execute("DROP TABLE IF EXISTS @" + suffix);
}

void Store::Rename(const std::string& name) const {
  const std::string prefix = name + '_';
  for (const std::string suffix : kShadowSuffixes) {
    const std::string sql =
        shadow_.Expand("ALTER TABLE @" + suffix) + " RENAME TO " + Quoted(prefix + suffix);
    shadow_.Check(sqlite3_exec(shadow_.connection, sql.c_str(), nullptr, nullptr, nullptr));
  }
}

void Store::Verify() {
  quantizer_stamp_.reset();
  const int64_t rows = Head().rows;
  int64_t counted = 0;
  Statement all(shadow_, "SELECT id, slot FROM @rowids");
  for (const Run run = all.Start(); run.Step(); ++counted) {
    const int64_t rowid = run.Integer(0);
    const Row row = Read(SlotOf(rowid).value_or(0));
    if (RowidIn(row.entry.data()) != rowid) shadow_.Damaged("row ", rowid, " has another's slot");
    std::ignore = quantizer_.decode(CodesIn(row.entry), 1);
    std::vector<uint8_t> again = row.entry;
    if (options_.KeepsVectors() &&
        (EncodeInto(quantizer_, ViewOf(options_, row.vector), again.data()) != FTQ_OK ||
         again != row.entry))
      shadow_.Damaged("the code and the vector of row ", rowid, " disagree");
  }
  if (counted != rows) shadow_.Damaged("there are ", counted, " rowids for ", rows, " rows");
}

Change Store::Head() {
  {
    const Run last = read_head_.Start();
    if (!last.Step()) shadow_.Damaged("the log is empty");
    head_ = ChangeIn(last);
  }
  if (head_.rows < 0 || head_.rows > FTQ_MAX_INDEX_ROWS || head_.sequence < 0 ||
      head_.sequence > INT64_MAX / 2)
    shadow_.Damaged("the log's last entry is out of range");
  if (quantizer_stamp_ != head_.quantizer_stamp) LoadQuantizer();
  return head_;
}

void Store::LoadQuantizer() try {
  Statement read(shadow_, "SELECT version, quantizer FROM @config");
  const Run config = read.Start();
  if (!config.Step()) shadow_.Damaged("the quantizer is missing");
  if (config.Integer(0) != kLayoutVersion) {
    Fail(SQLITE_ERROR, shadow_.table, " has layout version ", config.Integer(0),
         ", and this ftq reads version ", kLayoutVersion, "; use a later release");
  }
  const Quantizer stored = Quantizer::from_bytes(config.Blob(1));
  QuantizerOptions expected = options_.quantizer;
  if (stored.dim() == expected.dim) expected.center = stored.options().center;
  if (stored.code_size() != quantizer_.code_size() ||
      stored.to_bytes() != Quantizer(expected).to_bytes())
    shadow_.Damaged("the quantizer does not match the table's options");
  quantizer_ = stored;
  quantizer_stamp_ = head_.quantizer_stamp;
} catch (const Error& error) {
  if (error.status() == FTQ_ERROR_MEMORY) throw;
  shadow_.Damaged("the quantizer: ", error.what());
}

bool Store::IsLogged(const Change& change) {
  const Run row = read_log_.Start(change.sequence);
  return row.Step() && ChangeIn(row).stamp == change.stamp;
}

std::vector<Change> Store::ChangesAfter(const Change& change) {
  std::vector<Change> changes;
  for (const Run row = read_log_.Start(change.sequence + 1); row.Step();)
    changes.push_back(ChangeIn(row));
  return changes;
}

std::optional<int64_t> Store::SlotOf(int64_t rowid) {
  const Run found = find_slot_.Start(rowid);
  if (!found.Step()) return std::nullopt;
  const int64_t slot = found.Integer(0);
  if (slot < 0 || slot >= head_.rows)
    shadow_.Damaged("the slot of row ", rowid, " is out of range");
  return slot;
}

int64_t Store::UnusedRowid() {
  const Run last = last_rowid_.Start();
  const int64_t highest = last.Step() ? last.Integer(0) : 0;
  if (highest == INT64_MAX) Fail(SQLITE_ERROR, "no rowid is left above the highest; give one");
  return highest + 1;
}

int64_t Store::RowidIn(const uint8_t* entry) {
  int64_t rowid = 0;
  std::memcpy(&rowid, entry, kRowidBytes);
  return rowid;
}

ftq_codes Store::CodesIn(Bytes entries) const {
  const int64_t stride = codes_.EntryBytes();
  return {entries.data() + kRowidBytes, std::ssize(entries) / stride, stride - kRowidBytes, stride};
}

Store::Row Store::Encode(std::span<const float> vector) const {
  Row row = {std::vector<uint8_t>(codes_.EntryBytes()), ToStored(options_, vector)};
  check(EncodeInto(quantizer_, ViewOf(options_, row.vector), row.entry.data()));
  if (!options_.KeepsVectors()) row.vector.clear();
  return row;
}

Store::Row Store::Read(int64_t slot) const {
  return {codes_.Read(slot), vectors_.Read(slot, options_.KeepsVectors() ? 1 : 0)};
}

std::vector<float> Store::VectorAt(int64_t slot) const {
  return options_.KeepsVectors() ? FromStored(options_, vectors_.Read(slot))
                                 : quantizer_.decode_unbiased(CodesIn(codes_.Read(slot)), 1);
}

void Store::Put(int64_t rowid, std::optional<int64_t> slot, Row row) {
  std::memcpy(row.entry.data(), &rowid, kRowidBytes);
  if (slot) {
    codes_.Writer().Write(*slot, row.entry);
    vectors_.Writer().Write(*slot, row.vector);
    Log(rowid, head_.rows);
    return;
  }
  if (head_.rows == FTQ_MAX_INDEX_ROWS)
    Fail(SQLITE_ERROR, "a table holds at most ", FTQ_MAX_INDEX_ROWS, " rows");
  codes_.Append(head_.rows, row.entry);
  if (options_.KeepsVectors()) vectors_.Append(head_.rows, row.vector);
  set_slot_.Execute(rowid, head_.rows);
  Log(rowid, head_.rows + 1);
}

void Store::Delete(int64_t rowid) {
  const std::optional<int64_t> slot = SlotOf(rowid);
  if (!slot) return;
  const int64_t last = head_.rows - 1;
  if (*slot != last) set_slot_.Execute(RowidIn(codes_.Read(last).data()), *slot);
  drop_slot_.Execute(rowid);
  codes_.Remove(*slot, last);
  if (options_.KeepsVectors()) vectors_.Remove(*slot, last);
  Log(rowid, last);
}

void Store::Log(int64_t rowid, int64_t rows) {
  constexpr int64_t kTrimEvery = 64;
  head_ = {head_.sequence + 1, RandomStamp(), rowid, rows, head_.quantizer_stamp};
  append_log_.Execute(head_.sequence, head_.stamp, rowid, rows, head_.quantizer_stamp);
  if (head_.sequence % kTrimEvery == 0) trim_log_.Execute(head_.sequence - LogLength(rows));
}

// With the log empty, every connection reads all the codes again.
void Store::StartLog(const Quantizer& quantizer) {
  shadow_.Execute("DELETE FROM @config; DELETE FROM @log");
  const std::vector<uint8_t> blob = quantizer.to_bytes();
  Statement(shadow_, "INSERT INTO @config VALUES (?, ?)").Execute(kLayoutVersion, Bytes(blob));
  head_.quantizer_stamp = RandomStamp();
  Log(0, head_.rows);
}

void Store::FollowCenter() {
  constexpr int64_t kFewestRows = 32;
  if (!options_.KeepsVectors() || head_.rows < kFewestRows) return;
  // A random draw would do as well, but the same statements should give the same codes.
  const auto period = static_cast<int64_t>(std::bit_floor<uint64_t>(head_.rows));
  if (head_.sequence % period > 1) return;  // an update that moves a row takes two numbers
  const std::vector<float> center = BetterCenter(options_, quantizer_, vectors_, head_.rows);
  if (center.empty()) return;
  QuantizerOptions options = options_.quantizer;
  options.center = center;
  const Quantizer centered(options);

  // Nothing is written before all is encoded, since a row of extreme length could be refused.
  std::vector<uint8_t> entries = codes_.Read(0, head_.rows);
  const int64_t step = 16 * vectors_.PerChunk();
  for (int64_t slot = 0; slot < head_.rows; slot += step) {
    const std::vector<uint8_t> x = vectors_.Read(slot, std::min(step, head_.rows - slot));
    if (EncodeInto(centered, ViewOf(options_, x), &entries[slot * codes_.EntryBytes()]) != FTQ_OK)
      return;
  }
  codes_.Writer().Write(0, entries);
  StartLog(centered);
}

}  // namespace ftq::sqlite
