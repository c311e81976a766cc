!> SHEPPACK's argument lists for quadratics in m dimensions. They have no room for the fit, which is in qshepmdata.
module qshepmd_mod
  use qshepmdata, only: r8, a, dx, xmin, rsq, lcell, lnext, iw, ws
  use strewn_kinds, only: i8
  use strewn_shepard_terms, only: term_count
  use strewn_shepard_cells, only: most_axes
  use strewn_sheppack_polynomial_fits, only: method_qshepm, valid_counts, ier_bad_argument
  use strewn_sheppack_fits, only: polynomial_fit, ier_no_memory
  use strewn_sheppack_polynomial_point, only: polynomial_value
  implicit none
  private
  public :: qshepm, qsmval

contains

  !> Replaces any earlier fit. After a failure there is none.
  subroutine qshepm(m, n, x, f, nq, nw, nr, rmax, ier)
    integer, intent(in) :: m, n, nq, nw, nr
    real(r8), intent(in) :: x(m, n), f(n)
    real(r8), intent(out) :: rmax
    integer, intent(out) :: ier
    real(r8), allocatable :: by_node(:, :)
    integer :: terms, status, node

    call forget()
    rmax = 0
    ier = ier_bad_argument
    if (.not. valid_counts(method_qshepm, m, n, nq, nw, nr)) return
    ier = ier_no_memory
    if (real(nr, r8)**m > huge(nr)) return
    terms = term_count(m, 2)
    allocate (by_node(terms, n), a(n, terms + 1), dx(m), xmin(m), rsq(n), lcell(nr**m), lnext(n), iw(m, 5), &
              ws((terms + 1)**2), stat=status)
    if (status == 0) call polynomial_fit(method_qshepm, f, nq, nw, nr, lcell, lnext, xmin, dx, rmax, rsq, by_node, &
                                         ier, matrix=x)
    if (ier /= 0) then
      call forget()
      return
    end if
    do node = 1, n
      a(node, :terms) = by_node(:, node)
    end do
    a(:, terms + 1) = 0
    iw = 0
    ws = 0
  end subroutine qshepm

  !> From whatever qshepmdata holds, or zero if its arrays are too small for m, n and nr.
  real(r8) function qsmval(m, n, p, x, f, nr, rmax)
    integer, intent(in) :: m, n, nr
    real(r8), intent(in) :: p(m), x(m, n), f(n), rmax
    real(r8) :: jet(1)
    integer :: ier

    qsmval = 0
    if (min(m, n) < 1 .or. m > most_axes) return
    if (.not. (allocated(a) .and. allocated(dx) .and. allocated(xmin) .and. allocated(rsq) .and. allocated(lcell) &
               .and. allocated(lnext))) return
    if (min(size(a, 1), size(rsq), size(lnext)) < n .or. min(size(dx), size(xmin)) < m) return
    if (size(a, 2) < term_count(m, 2) .or. size(lcell, kind=i8) < real(nr, r8)**m) return
    call polynomial_value(method_qshepm, m, p, n, x, x(min(2, m), 1), x(min(3, m), 1), f, nr, lcell, lnext, xmin, dx, &
                          rmax, rsq, a, size(a, 1), 0, jet, ier)
    qsmval = jet(1)
  end function qsmval

  subroutine forget()
    if (allocated(a)) deallocate (a)
    if (allocated(dx)) deallocate (dx)
    if (allocated(xmin)) deallocate (xmin)
    if (allocated(rsq)) deallocate (rsq)
    if (allocated(lcell)) deallocate (lcell)
    if (allocated(lnext)) deallocate (lnext)
    if (allocated(iw)) deallocate (iw)
    if (allocated(ws)) deallocate (ws)
  end subroutine forget
end module qshepmd_mod
