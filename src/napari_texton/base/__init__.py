"""What every other part needs: input checks, memory, threads and progress."""
