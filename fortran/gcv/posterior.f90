!> Leverages and posterior variances. Both rest on inverse(B + rho I) = W' diag(s) W, where W is the inverse
!> Cholesky factor (one rho, s = 1) or the transposed eigenvectors (any rho, s = 1/(eigenvalue + rho)).
!> The spline as a Bayes estimate: Wahba (1983).
module strewn_posterior
  use strewn_kinds, only: wp
  use strewn_dense_factors, only: cholesky, eigensolve, diagonal_size
  use strewn_lapack, only: dgemm, dsymm, dtrmm, dtrtri
  use strewn_null_space, only: reflection, rotate, solve_triangle
  use strewn_status, only: status_ok, status_no_memory
  use strewn_symmetric, only: clear_upper, transpose_square
  implicit none
  private
  public :: whiten_by_cholesky, whiten_by_eigenvectors, apply_whitener, inverse_diagonal, explained_variance

contains

  !> The trailing block of Q'KQ becomes the triangular W.
  subroutine whiten_by_cholesky(n, h, a, rho, jitter, monitor, status)
    integer, intent(in) :: n, h
    real(wp), intent(inout) :: a(n, n)
    real(wp), intent(in) :: rho, jitter !! as in fit_request
    real(wp), intent(inout), volatile :: monitor(2)
    integer, intent(out) :: status
    integer :: info

    status = status_ok
    if (n == h) return
    call cholesky(n - h, a(h + 1, h + 1), n, max(rho, jitter*diagonal_size(a)), monitor, status)
    if (status /= status_ok) return
    call dtrtri("L", "N", n - h, a(h + 1, h + 1), n, info)
    call clear_upper(a(h + 1:, h + 1:))
  end subroutine whiten_by_cholesky

  !> The trailing block of Q'KQ becomes the orthogonal W.
  subroutine whiten_by_eigenvectors(n, h, a, eigenvalues, status)
    integer, intent(in) :: n, h
    real(wp), intent(inout) :: a(n, n)
    real(wp), intent(out) :: eigenvalues(n - h)
    integer, intent(out) :: status

    status = status_ok
    if (n == h) return
    call eigensolve(n - h, a(h + 1, h + 1), n, eigenvalues, status)
    if (status == status_ok) call transpose_square(n - h, a(h + 1, h + 1), n)
  end subroutine whiten_by_eigenvectors

  !> The trailing n - h rows of x are multiplied by W, or by W' if trans is "T".
  subroutine apply_whitener(n, h, a, triangular, trans, columns, x, status)
    integer, intent(in) :: n, h, columns
    real(wp), intent(in) :: a(n, n)
    logical, intent(in) :: triangular
    character, intent(in) :: trans
    real(wp), intent(inout) :: x(n, columns)
    integer, intent(out) :: status
    real(wp), allocatable :: copy(:, :)
    integer :: m

    m = n - h
    status = status_ok
    if (m == 0 .or. columns == 0) return
    if (triangular) then
      call dtrmm("L", "L", trans, "N", m, columns, 1.0_wp, a(h + 1, h + 1), n, x(h + 1, 1), n)
    else
      allocate (copy, source=x(h + 1:, :), stat=status)
      if (status /= 0) status = status_no_memory
      if (status /= status_ok) return
      call dgemm(trans, "N", m, columns, m, 1.0_wp, a(h + 1, h + 1), n, copy, m, 0.0_wp, x(h + 1, 1), n)
    end if
  end subroutine apply_whitener

  !> The diagonal of F2 inverse(B + rho I) F2'. A leverage is one less rho times this.
  subroutine inverse_diagonal(q, a, triangular, s, diagonal, status)
    type(reflection), intent(in) :: q
    real(wp), intent(in) :: a(q%n, q%n)
    logical, intent(in) :: triangular
    real(wp), intent(in) :: s(:, :) !! (n - h, k)
    real(wp), intent(out) :: diagonal(:, :) !! (n, k)
    integer, intent(out) :: status
    real(wp), allocatable :: update(:, :), column(:)
    integer :: i, j

    ! W F2' = (0 W) - (W V2 S') V' differs from W by a matrix of rank h.
    associate (n => q%n, h => q%h)
      allocate (update(n, h), column(n - h), stat=status)
      if (status /= 0) status = status_no_memory
      if (status /= status_ok) return
      update(:, :) = q%v
      call apply_whitener(n, h, a, triangular, "N", h, update, status)
      if (status /= status_ok) return
      if (h > 0) call dtrmm("R", "U", "T", "N", n, h, 1.0_wp, q%s, h, update, n)
      do i = 1, n
        column(:) = 0
        if (i > h) column(:) = a(h + 1:, i)
        do j = 1, h
          column(:) = column - q%v(i, j)*update(h + 1:, j)
        end do
        do j = 1, size(s, 2)
          diagonal(i, j) = sum(s(:, j)*column**2)
        end do
      end do
    end associate
  end subroutine inverse_diagonal

  !> b' inverse(M) b at each point, for M = [K + rho I, T; T', 0] and b = (kernel values, null-space values).
  subroutine explained_variance(q, a, triangular, s, rho, points, kernel, at_points, explained, status)
    type(reflection), intent(in) :: q
    real(wp), intent(in) :: a(q%n, q%n)
    logical, intent(in) :: triangular
    real(wp), intent(in) :: s(:, :), rho(:) !! (n - h, k) and (k)
    integer, intent(in) :: points
    real(wp), intent(inout) :: kernel(q%n, points) !! destroyed
    real(wp), intent(in) :: at_points(points, q%h) !! the unpenalised functions
    real(wp), intent(out) :: explained(:, :) !! (k, points)
    integer, intent(out) :: status
    real(wp), allocatable :: terms(:, :)
    integer :: p, j

    allocate (terms(q%h, points), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    terms(:, :) = transpose(at_points)
    associate (n => q%n, h => q%h)
      call rotate(q, "T", points, kernel, n, status)
      if (status /= status_ok) return
      if (h > 0) then
        call solve_triangle(q, "T", points, terms, h)
        call dsymm("L", "L", h, points, -1.0_wp, a, n, terms, h, 2.0_wp, kernel, n)
        if (n > h) call dgemm("N", "N", n - h, points, h, -1.0_wp, a(h + 1, 1), n, terms, h, &
                              1.0_wp, kernel(h + 1, 1), n)
      end if
      call apply_whitener(n, h, a, triangular, "N", points, kernel, status)
      do p = 1, points
        do j = 1, size(rho)
          explained(j, p) = sum(s(:, j)*kernel(h + 1:, p)**2) + sum(terms(:, p)*(kernel(:h, p) - rho(j)*terms(:, p)))
        end do
      end do
    end associate
  end subroutine explained_variance
end module strewn_posterior
