!> GCV, GML and their parts at any smoothing rho, in O(m), once a problem is in tridiagonal form.
!> An eigendecomposition or SVD is the case with no off-diagonal.
!> GCV: Craven and Wahba (1979), in the form of Bates, Reames and Wahba (1993, equation 10). GML: Wahba (1985).
module strewn_criterion
  use strewn_kinds, only: wp, eps
  use strewn_status, only: status_no_memory
  implicit none
  private
  public :: reduced_problem, scores, prepare_problem, evaluate, eigenvalue_range

  !> With x = inverse(B + rho I) z, the penalised part of the residual is rho x.
  type :: reduced_problem
    integer :: observations = 0, unpenalised = 0
    real(wp), allocatable :: diagonal(:), off_diagonal(:) !! of B, (m) each; the last off-diagonal entry is zero
    logical :: is_diagonal = .false. !! which allows a quicker way
    real(wp), allocatable :: z(:)
    real(wp) :: constant = 0 !! the sum of squares that no smoothing can fit
    !> If so, B = X'X and z = X'y for a ridge regression, and `constant` is y'y.
    logical :: normal_equations = .false.
    real(wp), allocatable :: x(:) !! as evaluate last left it
    real(wp), allocatable :: inverse_pivots(:)
  end type reduced_problem

  type :: scores
    real(wp) :: rss, penalty
    real(wp) :: df !! tr A
    real(wp) :: spare !! tr(I - A), without cancellation
    real(wp) :: gcv, gml
  end type scores

contains

  !> Allocates a problem of order m, all zeros.
  subroutine prepare_problem(problem, m, observations, unpenalised, status)
    type(reduced_problem), intent(out) :: problem
    integer, intent(in) :: m, observations, unpenalised
    integer, intent(out) :: status

    problem%observations = observations
    problem%unpenalised = unpenalised
    allocate (problem%diagonal(m), problem%off_diagonal(m), problem%z(m), problem%x(m), problem%inverse_pivots(m), &
              source=0.0_wp, stat=status)
    if (status /= 0) status = status_no_memory
  end subroutine prepare_problem

  !> B + rho I must be positive definite, and rho > 0.
  pure subroutine evaluate(problem, rho, score)
    type(reduced_problem), intent(inout) :: problem
    real(wp), intent(in) :: rho
    type(scores), intent(out) :: score
    real(wp) :: log_determinant, trace, fit, length, deviance
    integer :: m, free

    m = size(problem%z)
    if (problem%is_diagonal) then
      call solve_diagonal(m, problem%diagonal, problem%z, rho, problem%x, fit, length, score%penalty, trace, &
                          log_determinant)
    else
      call solve_tridiagonal(problem, rho, fit, length, score%penalty, trace, log_determinant)
    end if
    if (problem%normal_equations) then
      score%penalty = length/rho**2
      deviance = max(problem%constant - fit, 16*eps*problem%constant)
      score%rss = max(deviance - length/rho, 16*eps*problem%constant)
    else
      deviance = problem%constant + rho*fit
      score%rss = problem%constant + length
    end if
    free = problem%observations - problem%unpenalised
    score%df = problem%unpenalised + (m - trace)
    score%spare = (free - m) + trace
    score%gcv = problem%observations*score%rss/max(score%spare**2, tiny(rho))
    score%gml = log(max(deviance, tiny(rho))) + log_determinant/max(free, 1)
  end subroutine evaluate

  !> Sets x, and gives z'x, |rho x|**2, x'Bx, and the trace of the inverse and the determinant of I + B/rho.
  pure subroutine solve_tridiagonal(problem, rho, fit, length, penalty, trace, log_determinant)
    type(reduced_problem), intent(inout) :: problem
    real(wp), intent(in) :: rho
    real(wp), intent(out) :: fit, length, penalty, trace, log_determinant
    real(wp), parameter :: safe = 1.0e100_wp
    real(wp) :: pivot, link, carried, product, entry, next
    integer :: i, m

    m = size(problem%z)
    associate (d => problem%diagonal, e => problem%off_diagonal, x => problem%x, inverse => problem%inverse_pivots)
      ! B + rho I = L D L', and the determinant of I + B/rho.
      link = 0
      entry = 0
      carried = 0
      product = 1
      log_determinant = 0
      fit = 0
      do i = 1, m
        pivot = d(i) + rho - link*entry
        inverse(i) = 1/pivot
        carried = problem%z(i) - link*carried
        x(i) = carried*inverse(i)
        fit = fit + carried*x(i)
        entry = e(i)
        link = entry*inverse(i)
        product = product*abs(pivot/rho)
        if (product > safe .or. i == m) then
          log_determinant = log_determinant + log(product)
          product = 1
        end if
      end do
      ! Back substitution, with the diagonal of the inverse.
      next = 0
      entry = 0
      trace = 0
      length = 0
      penalty = 0
      do i = m, 1, -1
        link = e(i)*inverse(i)
        x(i) = x(i) - link*next
        penalty = penalty + x(i)*(d(i)*x(i) + 2*e(i)*next)
        next = x(i)
        length = length + (rho*next)**2
        entry = rho*inverse(i) + link**2*entry
        trace = trace + entry
      end do
    end associate
  end subroutine solve_tridiagonal

  !> The same, where no step waits for the one before.
  pure subroutine solve_diagonal(m, d, z, rho, x, fit, length, penalty, trace, log_determinant)
    integer, intent(in) :: m
    real(wp), intent(in) :: d(m), z(m), rho
    real(wp), intent(out) :: x(m), fit, length, penalty, trace, log_determinant
    integer, parameter :: run = 16 !! of factors, each at least eps, whose product cannot underflow
    real(wp) :: inverse
    integer :: i

    fit = 0
    length = 0
    penalty = 0
    trace = 0
    !$omp simd reduction(+:fit, length, penalty, trace) private(inverse)
    do i = 1, m
      inverse = 1/(d(i) + rho)
      fit = fit + z(i)**2*inverse
      length = length + (rho*inverse*z(i))**2
      penalty = penalty + d(i)*(inverse*z(i))**2
      trace = trace + rho*inverse
      x(i) = inverse
    end do
    log_determinant = 0
    do i = 1, m, run
      log_determinant = log_determinant - log(product(rho*x(i:min(i + run - 1, m))))
    end do
    x = x*z
  end subroutine solve_diagonal

  !> The least and greatest eigenvalues of B, by bisection: a few Sturm sequences, not the whole spectrum.
  pure subroutine eigenvalue_range(problem, least, greatest)
    type(reduced_problem), intent(in) :: problem
    real(wp), intent(out) :: least, greatest
    real(wp) :: bound

    bound = maxval(abs(problem%diagonal)) + 2*maxval(abs(problem%off_diagonal))
    least = eigenvalue(problem, 1, bound)
    greatest = eigenvalue(problem, size(problem%z), bound)
  end subroutine eigenvalue_range

  pure real(wp) function eigenvalue(problem, rank, bound)
    type(reduced_problem), intent(in) :: problem
    integer, intent(in) :: rank
    real(wp), intent(in) :: bound
    real(wp) :: width, pivot, entry
    integer :: step, i, below

    eigenvalue = 0
    width = bound
    do step = 1, 64
      below = 0
      pivot = 1
      entry = 0
      do i = 1, size(problem%z)
        pivot = problem%diagonal(i) - eigenvalue - entry*(entry/pivot)
        if (abs(pivot) <= eps**2*bound + tiny(bound)) pivot = -(eps**2*bound + tiny(bound))
        if (pivot < 0) below = below + 1
        entry = problem%off_diagonal(i)
      end do
      width = width/2
      eigenvalue = eigenvalue + merge(-width, width, below >= rank)
    end do
  end function eigenvalue
end module strewn_criterion
