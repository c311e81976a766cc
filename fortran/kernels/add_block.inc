  !> Adds AX to a block C, which stays in registers: the including module sets its block_rows and block_columns.
  !> X(l, q) is x((l - 1)*down + (q - 1)*across).
  pure subroutine add_block(inner, a, lda, x, down, across, c, ldc)
    integer, value :: inner, lda, down, across, ldc
    real(wp), intent(in) :: a(lda, *), x(0:*)
    real(wp), intent(inout) :: c(ldc, *)
    real(wp) :: sums(block_rows, block_columns)
    integer :: i, l, q

    if (inner < 1) return
    ! Sums that start from zero are cleared in memory too.
    do q = 1, block_columns
      !$omp simd
      do i = 1, block_rows
        sums(i, q) = a(i, 1)*x((q - 1)*across)
      end do
    end do
    do l = 2, inner
      ! A column at a time, or the compiler runs out of registers and halves the speed.
      do q = 1, block_columns
        !$omp simd
        do i = 1, block_rows
          sums(i, q) = sums(i, q) + a(i, l)*x((l - 1)*down + (q - 1)*across)
        end do
      end do
    end do
    do q = 1, block_columns
      !$omp simd
      do i = 1, block_rows
        c(i, q) = c(i, q) + sums(i, q)
      end do
    end do
  end subroutine add_block
