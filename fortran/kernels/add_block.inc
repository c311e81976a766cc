  !> Adds AX to an 8 x 6 block C, which stays in registers. X(l, q) is x((l - 1)*down + (q - 1)*across).
  pure subroutine add_block(inner, a, lda, x, down, across, c, ldc)
    integer, value :: inner, lda, down, across, ldc
    real(wp), intent(in) :: a(lda, *), x(0:*)
    real(wp), intent(inout) :: c(ldc, *)
    real(wp) :: sums(8, 6)
    integer :: i, l, q

    sums = 0
    do l = 1, inner
      ! A column at a time, or the compiler runs out of registers and halves the speed.
      do q = 1, 6
        !$omp simd
        do i = 1, 8
          sums(i, q) = sums(i, q) + a(i, l)*x((l - 1)*down + (q - 1)*across)
        end do
      end do
    end do
    do q = 1, 6
      !$omp simd
      do i = 1, 8
        c(i, q) = c(i, q) + sums(i, q)
      end do
    end do
  end subroutine add_block
