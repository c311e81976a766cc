!> Preconditioned conjugate gradients for a sparse matrix of b by b blocks.
!> Stone (1988, section 4.2.2).
module strewn_conjugate_gradients
  use strewn_kinds, only: wp, eps
  use strewn_status, only: status_ok, status_no_memory, status_cancelled, status_not_definite, status_not_converged
  use strewn_monitor, only: cancelled
  use strewn_preconditioners, only: preconditioner, prepare
  use strewn_block_sweeps, only: precondition, multiply
  implicit none
  private
  public :: conjugate_gradients

contains

  !> Improves each column of x until its true residual is within `tolerance` of the right-hand side, or is all
  !> rounding error. Rows are scaled to a unit diagonal for that test, so the unknowns' units do not matter.
  subroutine conjugate_gradients(method, b, n, k, starts, columns, blocks, rhs, tolerance, limit, x, monitor, &
                                 iterations, status)
    integer, intent(in) :: method, b, n, k, starts(0:n), columns(0:*), limit
    real(wp), intent(in) :: blocks(b, b, 0:*), rhs(b*n, k), tolerance
    real(wp), intent(inout) :: x(b*n, k), monitor(2)
    integer, intent(out) :: iterations, status
    type(preconditioner) :: m
    real(wp), allocatable :: r(:), z(:), p(:)
    real(wp) :: goal, first, misfit, rz, before, curvature
    integer :: c, steps

    iterations = 0
    allocate (r(b*n), z(b*n), p(b*n), stat=status)
    if (status /= 0) status = status_no_memory
    if (status == status_ok) call prepare(method, b, n, starts, columns, blocks, monitor, m, status)
    if (status /= status_ok) return
    do c = 1, k
      first = weighted_square(b*n, m%scales, rhs(:, c))
      if (first <= 0) x(:, c) = 0
      goal = tolerance**2*first
      steps = 0
      ! The updated residual drifts from the true one, so each run ends with a check and perhaps a fresh start.
      do
        call multiply(b, n, starts, columns, blocks, x(:, c), r)
        r = rhs(:, c) - r
        misfit = weighted_square(b*n, m%scales, r)
        if (misfit <= goal) exit
        if (steps > 0 .and. misfit <= rounding_square(b*n, m%scales, x(:, c))) exit
        p = 0
        rz = 1
        do while (.not. misfit <= goal)
          if (steps >= limit) status = status_not_converged
          if (cancelled(monitor, (c - 1 + progress(misfit/first, tolerance**2))/k)) status = status_cancelled
          if (status /= status_ok) return
          steps = steps + 1
          iterations = max(iterations, steps)
          call precondition(b, n, m, r, z)
          before = rz
          rz = inner(b*n, r, z)
          p = z + (rz/before)*p
          call multiply(b, n, starts, columns, blocks, p, z)
          curvature = inner(b*n, p, z)
          if (.not. curvature > 0) status = status_not_definite
          if (status /= status_ok) return
          x(:, c) = x(:, c) + (rz/curvature)*p
          r = r - (rz/curvature)*z
          misfit = weighted_square(b*n, m%scales, r)
          if (misfit <= eps**4*first) exit
        end do
      end do
    end do
  end subroutine conjugate_gradients

  pure real(wp) function progress(reached, wanted)
    real(wp), intent(in) :: reached, wanted

    progress = 0
    if (reached < 1) progress = log(reached)/log(max(wanted, eps**4))
  end function progress

  !> The squared misfit that rounding x leaves.
  pure real(wp) function rounding_square(n, scales, x)
    integer, intent(in) :: n
    real(wp), intent(in) :: scales(n), x(n)

    rounding_square = (4*eps)**2*sum(x**2/scales)
  end function rounding_square

  real(wp) function inner(n, x, y) result(total)
    integer, intent(in) :: n
    real(wp), intent(in) :: x(n), y(n)
    integer :: i

    total = 0
    !$omp simd reduction(+:total)
    do i = 1, n
      total = total + x(i)*y(i)
    end do
  end function inner

  real(wp) function weighted_square(n, weights, x) result(total)
    integer, intent(in) :: n
    real(wp), intent(in) :: weights(n), x(n)
    integer :: i

    total = 0
    !$omp simd reduction(+:total)
    do i = 1, n
      total = total + weights(i)*x(i)*x(i)
    end do
  end function weighted_square
end module strewn_conjugate_gradients
