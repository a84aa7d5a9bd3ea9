/* The index. ftq.h has the rules that hold for every function. */
#ifndef FTQ_INDEX_H
#define FTQ_INDEX_H

#include <ftq/search.h>

#define FTQ_MAX_CLUSTERS 1048576 /* that can be asked for */
#define FTQ_MIN_DEGREE 4
#define FTQ_MAX_DEGREE 128
#define FTQ_MAX_INDEX_ROWS 4000000000
#define FTQ_DEFAULT_MAX_RESULTS 50000000 /* of one range search */

#ifdef __cplusplus
extern "C" {
#endif

/* Codes with ids, laid out for scanning. Any threads may call it at once. A search never waits
 * for a change, and sees each change whole or not at all. */
typedef struct ftq_index ftq_index;

/* An empty index with its own copy of the quantizer. The caller frees the result. */
FTQ_API ftq_status ftq_index_create(const ftq_quantizer* quantizer, ftq_index** index);
/* Accepts NULL. No other call may be using the index. It warns as ftq_index_close does. */
FTQ_API void ftq_index_free(ftq_index* index);

/* Returns the index's quantizer, which the index owns, or NULL for NULL. */
FTQ_API const ftq_quantizer* ftq_index_quantizer(const ftq_index* index);
/* Returns the number of rows, or 0 for NULL. */
FTQ_API int64_t ftq_index_size(const ftq_index* index);

/* Adds all the rows or none. An id must not be negative, repeated or in the index already. With
 * `ids` NULL, they count on from the highest id that the index has ever held, or from 0. */
FTQ_API ftq_status ftq_index_add(ftq_index* index, ftq_vectors x, const int64_t* ids,
                                 int32_t threads);
FTQ_API ftq_status ftq_index_add_codes(ftq_index* index, ftq_codes codes, const int64_t* ids,
                                       int32_t threads);

/* Adds rows under `ids`, which may be in the index already. The old rows of those ids are removed
 * in the same step. */
FTQ_API ftq_status ftq_index_replace(ftq_index* index, ftq_vectors x, const int64_t* ids,
                                     int32_t threads);
FTQ_API ftq_status ftq_index_replace_codes(ftq_index* index, ftq_codes codes, const int64_t* ids,
                                           int32_t threads);

/* Writes 1 for each id that is in the index, and 0 for the others. */
FTQ_API ftq_status ftq_index_contains(const ftq_index* index, const int64_t* ids, int64_t count,
                                      uint8_t* out);

/* Removes the rows with these ids, and ignores unknown ones. `removed` may be NULL. Any maintenance
 * that this makes due runs on the calling thread alone, and can repair a whole graph. To avoid
 * that, see ftq_index_set_auto_maintain. */
FTQ_API ftq_status ftq_index_remove(ftq_index* index, const int64_t* ids, int64_t count,
                                    int64_t* removed);

/* Writes the ids in the order they were added, and sets `count`. With `out` NULL it only sets
 * `count`. */
FTQ_API ftq_status ftq_index_ids(const ftq_index* index, int64_t* out, int64_t capacity,
                                 int64_t* count);

/* The codes of these ids, as ftq_encode wrote them. An unknown id is an error. */
FTQ_API ftq_status ftq_index_codes(const ftq_index* index, const int64_t* ids, int64_t count,
                                   uint8_t* out, int64_t out_stride);

typedef struct ftq_cluster_options {
  size_t size;
  /* The number of lists, which never exceeds the number of rows. Default 0: 4 × √rows, or rows /
   * 128 if that is less. */
  int64_t count;
  ftq_progress progress; /* default NULL */
  void* progress_context;
} ftq_cluster_options;
#define FTQ_CLUSTER_OPTIONS_INIT {sizeof(ftq_cluster_options), 0, NULL, NULL}

/* Sorts the rows into lists, from their codes, so that a search reads only the lists near its
 * query. No score changes. The lists follow later changes, and are split as they grow. Searches and
 * changes go on meanwhile; if it fails, the index is as it was. `options` may be NULL. */
FTQ_API ftq_status ftq_index_cluster(ftq_index* index, const ftq_cluster_options* options,
                                     int32_t threads);

/* The number of lists, and how many a search for 10 rows reads by default: all of them where a full
 * scan is as fast. Both are 0 for an index that has not been clustered. */
FTQ_API ftq_status ftq_index_get_clusters(const ftq_index* index, int64_t* count, int64_t* probes);

typedef struct ftq_graph_options {
  size_t size;
  int64_t degree;        /* the most links that a row has; default 32 */
  ftq_progress progress; /* default NULL */
  void* progress_context;
} ftq_graph_options;
#define FTQ_GRAPH_OPTIONS_INIT {sizeof(ftq_graph_options), 32, NULL, NULL}

/* Links each row to near ones, from their codes, so that a search walks to its results. No score
 * changes. The graph takes the place of any lists, as ftq_index_cluster takes its place, and
 * follows later changes. Searches and changes go on meanwhile; if it fails, the index is as it was.
 * It refuses the qjl estimator. `options` may be NULL. */
FTQ_API ftq_status ftq_index_build_graph(ftq_index* index, const ftq_graph_options* options,
                                         int32_t threads);

/* The graph's degree, and the beam with which a search for 10 rows has about the default's recall:
 * the number of rows, where a full scan is as fast. Both are 0 for an index without a graph. */
FTQ_API ftq_status ftq_index_get_graph(const ftq_index* index, int64_t* degree, int64_t* ef);
/* The `epsilon` of a default search for 10 rows. It is 0 where that is a scan or has no graph, and
 * for a default that release 0.3 saved, which is a beam. */
FTQ_API ftq_status ftq_index_get_epsilon(const ftq_index* index, double* epsilon);

/* Sets the default `probes` or `epsilon` to the smallest value that reaches `recall` on these
 * queries, at k and at smaller depths. Recall is measured against an exhaustive search. If no value
 * that is cheaper than a scan reaches it, the default becomes a scan, with a warning. The default
 * is saved with the index, follows it as it grows, and holds until the next _tune, _cluster or
 * _build_graph. `reached`, unless NULL, gets the recall at k. */
FTQ_API ftq_status ftq_index_tune(ftq_index* index, ftq_vectors queries, int64_t k, double recall,
                                  double* reached, int32_t threads);

/* An index that changes needs maintenance: merging segments, dropping removed rows, and updating
 * its lists or its graph. By default, the add or remove that makes maintenance due does it before
 * returning. With `on` 0, changes never take long, and maintenance waits for ftq_index_maintain. If
 * automatic maintenance fails, the change still succeeds. That change and later ones warn, and the
 * next try waits for ftq_index_maintain, or until an eighth of the rows have changed. */
FTQ_API ftq_status ftq_index_set_auto_maintain(ftq_index* index, int32_t on);
/* Does the maintenance that is due, on any thread, while searches and changes go on. */
FTQ_API ftq_status ftq_index_maintain(ftq_index* index, int32_t threads);

typedef struct ftq_index_state {
  size_t size;
  int64_t bytes; /* all that the index holds, mapped or not */
  int64_t segments;
  int64_t next_id; /* that a row without an id of its own would get */
  int32_t auto_maintain;
  int32_t needs_maintenance;
} ftq_index_state;
#define FTQ_INDEX_STATE_INIT {sizeof(ftq_index_state), 0, 0, 0, 0, 0}

FTQ_API ftq_status ftq_index_get_state(const ftq_index* index, ftq_index_state* state);

/* Ids to filter searches by, prepared once. It never changes, so any threads and indexes may share
 * it, and it stays valid while they change. It takes 8 bytes for each id, and a bit for each row of
 * each index that it has filtered. */
typedef struct ftq_id_set ftq_id_set;

/* The ids may be in any order, and repeated. The caller frees the result; _free accepts NULL. */
FTQ_API ftq_status ftq_id_set_create(const int64_t* ids, int64_t count, ftq_id_set** set);
FTQ_API void ftq_id_set_free(ftq_id_set* set);

/* Returns the set's own array of distinct ids, in ascending order. `count` may be NULL. */
FTQ_API const int64_t* ftq_id_set_ids(const ftq_id_set* set, int64_t* count);

/* A row is returned only if it passes every filter that is given. */
typedef struct ftq_search_options {
  size_t size;
  /* Non-zero scores every row in full, with the results of ftq_search. Default 0: at 2 bits and
   * more, rows whose signs put them far out of reach are skipped. */
  int32_t exhaustive;
  /* Non-zero returns only the ids in `allow`, of which unknown ones are ignored. Default 0. */
  int32_t filtered;
  const int64_t* allow;
  int64_t allow_count;
  /* Ids never to return. Default none. */
  const int64_t* deny;
  int64_t deny_count;
  /* The same two filters as sets, whatever `filtered` is. Default NULL. */
  const ftq_id_set* allow_set;
  const ftq_id_set* deny_set;
  /* How many lists of a clustered index to read, or more under a filter. Other indexes ignore it.
   * Default 0: each query reads lists until they stop adding to its results. */
  int64_t probes;
  /* The original vectors, whose row numbers must be the ids. The search then scores its best
   * `candidates` rows exactly, in the index's metric, and returns the best k of those. It warns if
   * a row does not match its code. A range search cannot rerank. Default NULL. */
  const ftq_vectors* rerank;
  /* At least k. Default 0: 10 × k, and more until the scores' errors rule out all other rows. */
  int64_t candidates;
  /* The width of a graph's beam, which is raised to k, and further under a filter. Other indexes
   * ignore it. Default 0: what was tuned, or else what the graph has measured for itself. */
  int64_t ef;
  /* Makes a graph's walk stop by distance: it follows a row's links only while the row's squared
   * distance is within 1 + epsilon of the k-th best one's, or of the tenth for a smaller k. An `ef`
   * then only limits the walk. Other indexes ignore it. Default 0: as for `ef`, unless that is
   * given. */
  double epsilon;
} ftq_search_options;
#define FTQ_SEARCH_OPTIONS_INIT \
  {sizeof(ftq_search_options), 0, 0, NULL, 0, NULL, 0, NULL, NULL, 0, NULL, 0, 0, 0}

/* Like ftq_search, with ids for rows. Ties go to the row added first. `options` may be NULL. */
FTQ_API ftq_status ftq_index_search(const ftq_index* index, ftq_vectors queries, int64_t k,
                                    const ftq_search_options* options, float* scores, int64_t* ids,
                                    int32_t threads);

/* Query q has entries offsets[q] to offsets[q + 1] - 1 of `scores` and `ids`, best first. */
typedef struct ftq_matches {
  int64_t queries;
  const int64_t* offsets;
  const float* scores;
  const int64_t* ids;
} ftq_matches;

/* Every row whose score is at least `threshold`, or for FTQ_METRIC_L2 at most. It fails with
 * FTQ_ERROR_ARGUMENT as soon as all the queries together have more than `max_results`, for which 0
 * means FTQ_DEFAULT_MAX_RESULTS. It warns under a fit that drops axes, which lowers the scores of
 * close rows. The caller frees the result; _free accepts NULL. */
FTQ_API ftq_status ftq_index_search_range(const ftq_index* index, ftq_vectors queries,
                                          float threshold, int64_t max_results,
                                          const ftq_search_options* options, int32_t threads,
                                          ftq_matches** matches);
FTQ_API void ftq_matches_free(ftq_matches* matches);

/* Replaces the file atomically and durably: after any failure or crash, `path` is whole, old or
 * new. It keeps the file's permissions and access list and, if this user may, its owner; it follows
 * links. It fails with EBUSY if an index has that file open for writing. Nothing of a removed row
 * is saved, so a saved graph is first repaired around such rows, on the calling thread. */
FTQ_API ftq_status ftq_index_save(const ftq_index* index, const char* path);

enum { FTQ_LOAD_MMAP = 1 };

/* Verifies the whole file and opens it; `flags` is 0 or FTQ_LOAD_MMAP, which maps the file instead
 * of copying it. Changing a loaded index never changes the file. A mapped file may be replaced, as
 * ftq_index_save does, but not rewritten in place. */
FTQ_API ftq_status ftq_index_load(const char* path, uint32_t flags, ftq_index** index);

/* Writes the bytes of a saved file, and sets `size`. With `out` NULL it only sets `size`. */
FTQ_API ftq_status ftq_index_to_bytes(const ftq_index* index, void* out, int64_t capacity,
                                      int64_t* size);
FTQ_API ftq_status ftq_index_from_bytes(const void* data, int64_t size, ftq_index** index);

enum { FTQ_OPEN_WRITABLE = 1 };

/* Maps a file, and keeps it open. It reads only the file's table of contents, so it is ready at
 * once; but a file of version 1 or 2 is first verified, as by ftq_index_load. `flags` is 0, which
 * refuses all changes, or FTQ_OPEN_WRITABLE. A file has one writer at a time, and a second gets
 * FTQ_ERROR_IO with EBUSY. `quantizer` may be NULL. Otherwise it must equal the file's, and a
 * writer creates a missing file with it. The caller frees the result. */
FTQ_API ftq_status ftq_index_open(const char* path, const ftq_quantizer* quantizer, uint32_t flags,
                                  ftq_index** index);

/* Makes all the changes since the last commit durable, as one. After a crash or a failure the file
 * opens at the last commit or at this one, and after a failure the index keeps its changes. It
 * turns a file of version 1 or 2 into version 3. Searches and changes go on meanwhile. It cannot be
 * interrupted. */
FTQ_API ftq_status ftq_index_commit(ftq_index* index);

/* Moves a read-only index to the file's latest commit. `changed`, unless NULL, gets 1 if there was
 * a newer one. A writer is always up to date. */
FTQ_API ftq_status ftq_index_refresh(ftq_index* index, int32_t* changed);

/* Reads the last commit of an open file, and checks every checksum and invariant. Without a file,
 * it checks the invariants in memory. */
FTQ_API ftq_status ftq_index_verify(const ftq_index* index);

/* Gives up the file, its lock and the rows, and warns if changes were not committed. Unlike _free,
 * it may run beside other calls. Later calls fail, apart from _close, _free, _quantizer and _size.
 */
FTQ_API ftq_status ftq_index_close(ftq_index* index);

#ifdef __cplusplus
}
#endif

#endif /* FTQ_INDEX_H */
