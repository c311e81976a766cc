!> SHEPPACK's argument lists for quadratics in m dimensions. They have no room for the fit, so it is held here,
!> the only saved state in strewn. Each call of qshepm replaces it.
module qshepmd_mod
  use real_precision, only: r8
  use strewn_kinds, only: i8
  use strewn_shepard_terms, only: term_count
  use strewn_sheppack_polynomial_fits, only: method_qshepm, valid_counts, ier_bad_argument
  use strewn_sheppack_fits, only: polynomial_fit, ier_no_memory
  use strewn_sheppack_points, only: polynomial_value
  implicit none
  private
  public :: qshepm, qsmval

  type :: hidden_fit
    integer :: shape(3) = -1 !! m, n and nr, once a fit has succeeded
    real(r8), allocatable :: a(:, :), dx(:), xmin(:), rsq(:)
    integer, allocatable :: lcell(:), lnext(:)
  end type hidden_fit

  type(hidden_fit) :: fit

contains

  subroutine qshepm(m, n, x, f, nq, nw, nr, rmax, ier)
    integer, intent(in) :: m, n, nq, nw, nr
    real(r8), intent(in) :: x(m, n), f(n)
    real(r8), intent(out) :: rmax
    integer, intent(out) :: ier
    integer :: status

    fit = hidden_fit()
    rmax = 0
    ier = ier_bad_argument
    if (.not. valid_counts(method_qshepm, m, n, nq, nw, nr)) return
    ier = ier_no_memory
    if (real(nr, r8)**m > huge(nr)) return
    allocate (fit%a(term_count(m, 2), n), fit%dx(m), fit%xmin(m), fit%rsq(n), fit%lcell(int(nr, i8)**m), fit%lnext(n), &
              stat=status)
    if (status /= 0) return
    call polynomial_fit(method_qshepm, f, nq, nw, nr, fit%lcell, fit%lnext, fit%xmin, fit%dx, rmax, fit%rsq, fit%a, &
                        ier, matrix=x)
    if (ier == 0) fit%shape = [m, n, nr]
  end subroutine qshepm

  !> Zero unless the latest qshepm succeeded, with the same m, n and nr.
  real(r8) function qsmval(m, n, p, x, f, nr, rmax)
    integer, intent(in) :: m, n, nr
    real(r8), intent(in) :: p(m), x(m, n), f(n), rmax
    real(r8) :: jet(1)
    integer :: ier

    qsmval = 0
    if (m < 1 .or. any(fit%shape /= [m, n, nr])) return
    call polynomial_value(method_qshepm, p, n, f, nr, fit%lcell, fit%lnext, fit%xmin, fit%dx, rmax, fit%rsq, fit%a, &
                          jet, ier, matrix=x)
    qsmval = jet(1)
  end function qsmval
end module qshepmd_mod
