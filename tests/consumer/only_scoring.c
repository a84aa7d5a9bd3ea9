/* A program that only encodes and scores, and so should link nothing else. */
#include <ftq/ftq.h>

int main(void) {
  const float row[32] = {3, 4};
  const ftq_vectors x = {row, 1, 32, 0, FTQ_F32};
  ftq_quantizer_options options = FTQ_QUANTIZER_OPTIONS_INIT;
  ftq_quantizer* quantizer = NULL;
  uint8_t code[64];
  float score = 0;
  options.dim = 32;
  options.bits = 4;
  if (ftq_quantizer_create(&options, &quantizer) != FTQ_OK) return 1;
  const ftq_codes codes = {code, 1, ftq_quantizer_code_size(quantizer), 0};
  ftq_encode(quantizer, x, code, 0, 1);
  ftq_score(quantizer, x, codes, &score, 0, 1);
  ftq_quantizer_free(quantizer);
  return score > 24 && score < 26 ? 0 : 1;
}
