"""What every other folder uses: errors, text and atomic files, the archive format, and kernels."""
