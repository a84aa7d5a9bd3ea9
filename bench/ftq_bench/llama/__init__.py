"""ftq's KV cache inside llama.cpp, checked and measured through its own programs."""
