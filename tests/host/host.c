/* A host process that makes life hard for libftq, which it loads itself.
 * Usage: host LIBRARY SCENE. The exit status is 0, or the line of the check that failed. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier) */
#include <dlfcn.h>
#include <errno.h>
#include <ftq/ftq.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : exit(__LINE__))
#define CALL(name, ...) CHECK(((__typeof__(name)*)dlsym(library, #name))(__VA_ARGS__) == FTQ_OK)

enum { ROWS = 4000, DIM = 1024, MOST_BYTES = DIM + 12 };

static void* library;
static float x[ROWS][DIM];
static uint8_t codes[ROWS * MOST_BYTES];
static int threads_started;
static int refuse_threads;

/* Counts, or fails as a limit on processes would. */
/* NOLINTNEXTLINE(misc-use-internal-linkage): the library must find it */
int counted_create(pthread_t* thread, const pthread_attr_t* attributes, void* (*start)(void*),
                   void* argument) __asm__("pthread_create");
int counted_create(pthread_t* thread, const pthread_attr_t* attributes, void* (*start)(void*),
                   void* argument) {
  if (refuse_threads) return EAGAIN;
  ++threads_started;
  int (*create)(pthread_t*, const pthread_attr_t*, void* (*)(void*), void*) =
      dlsym(RTLD_NEXT, "pthread_create");
  return create(thread, attributes, start, argument);
}

/* Every kind of parallel call. */
static void work(int32_t bits, ftq_estimator estimator) {
  static float scores[ROWS * 5];
  static int64_t ids[ROWS * 5];
  ftq_quantizer_options options = FTQ_QUANTIZER_OPTIONS_INIT;
  options.dim = DIM;
  options.bits = bits;
  options.estimator = estimator;
  options.center = x[0];
  ftq_quantizer* q = NULL;
  ftq_index* index = NULL;
  const ftq_vectors rows = {x, ROWS, DIM, 0, FTQ_F32};
  const ftq_vectors queries = {x[1], 16, DIM, 0, FTQ_F32};
  CALL(ftq_quantizer_create, &options, &q);
  const int64_t size = ((int64_t (*)(ftq_quantizer*))dlsym(library, "ftq_quantizer_code_size"))(q);
  const ftq_codes all = {codes, ROWS, size, 0};
  const ftq_kv_codes cache = {codes, 1, ROWS, size, 0, 0};
  CALL(ftq_encode, q, rows, codes, 0, 2);
  CALL(ftq_search, q, queries, all, 5, scores, ids, 2);
  CALL(ftq_hamming_search, (ftq_codes){codes, 16, size, 0}, all, 5, (int32_t*)scores, ids, 2);
  CALL(ftq_attention, q, q, (ftq_vectors){x, 4, DIM, 0, FTQ_F32}, cache, cache, NULL, scores, NULL,
       2);
  CALL(ftq_index_create, q, &index);
  CALL(ftq_index_add, index, rows, NULL, 2);
  CALL(ftq_index_search, index, queries, 5, NULL, scores, ids, 2);
  CHECK(ids[0] == 1 && ids[75] == 16);
}

#ifdef _OPENMP
static int private_data;
#pragma omp threadprivate(private_data)

static void fork_beside_private_data(void) {
  int kept = 0;
#pragma omp parallel num_threads(2)
  private_data = 7;
  work(2, FTQ_ESTIMATOR_SCALED);
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    threads_started = 0;
    work(2, FTQ_ESTIMATOR_SCALED);
    _exit(threads_started > 0 ? 0 : 1);
  }
  int status = -1;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
#pragma omp parallel num_threads(2) reduction(+ : kept)
  kept += private_data;
  CHECK(kept == 14);
}
#endif

static void pin_and_release(void) {
  cpu_set_t all;
  cpu_set_t one;
  CHECK(sched_getaffinity(0, sizeof all, &all) == 0);
  CPU_ZERO(&one);
  CPU_SET(sched_getcpu(), &one);
  CHECK(sched_setaffinity(0, sizeof one, &one) == 0);
  work(1, FTQ_ESTIMATOR_SCALED);
  CHECK(threads_started == 0);
  CHECK(sched_setaffinity(0, sizeof all, &all) == 0);
  work(1, FTQ_ESTIMATOR_SCALED);
  CHECK(threads_started > 0);
}

int main(int argc, char** argv) {
  CHECK(argc == 3);
  uint32_t state = 1;
  for (int i = 0; i < ROWS * DIM; ++i)
    x[i / DIM][i % DIM] = (float)((state = state * 1664525U + 1U) >> 8) / 0x1p24F - 0.5F;
  library = dlopen(argv[1], RTLD_NOW);
  CHECK(library != NULL);
  const char* scene = argv[2];
  if (strcmp(scene, "every_width") == 0) {
    for (int i = 0; i < 16; ++i) work(1 + i / 2, i % 2);
  } else if (strcmp(scene, "no_threads") == 0) {
    refuse_threads = 1;
    work(4, FTQ_ESTIMATOR_SCALED);
  } else if (strcmp(scene, "unload") == 0) {
    work(4, FTQ_ESTIMATOR_SCALED);
    CHECK(dlclose(library) == 0);
    usleep(200000);
  } else if (strcmp(scene, "pinned") == 0) {
    pin_and_release();
#ifdef _OPENMP
  } else if (strcmp(scene, "fork") == 0) {
    fork_beside_private_data();
#endif
  } else {
    return 2;
  }
  return 0;
}
