"""What several tests, and some benchmarks, share: made-up inputs, and ways to run the product on them."""
