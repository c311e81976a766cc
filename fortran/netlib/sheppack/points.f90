!> SHEPPACK's evaluators: their checks on arguments, and their codes.
module strewn_sheppack_points
  use strewn_kinds, only: wp, i8
  use strewn_status, only: status_ok, status_no_memory
  use strewn_vector_level, only: best_vector_level, select_vector_level
  use strewn_shepard_terms, only: term_count
  use strewn_sheppack_polynomial_fits, only: grid_over, degree_of, method_cshep2, ier_bad_argument
  use strewn_shepard_evaluation, only: as_quadratic, as_cubic, not_a_number
  use strewn_shepard_one_point, only: polynomial_nodes, polynomial_point, linear_point
  use strewn_sheppack_fits, only: ier_no_memory
  implicit none
  private
  public :: polynomial_value, linear_value

contains

  !> `jet` takes the value, and the gradient and Hessian if it has room. The nodes are as for `polynomial_fit`.
  subroutine polynomial_value(method, point, n, f, nr, lcell, lnext, corner, side, rmax, radii, a, jet, ier, x, y, z, &
                              matrix)
    integer, intent(in) :: method, n, nr, lcell(*), lnext(n)
    real(wp), intent(in) :: point(:), corner(:), side(:), rmax
    real(wp), intent(in), target :: f(n), radii(n), a(int(n, i8)*term_count(size(point), degree_of(method)))
    real(wp), intent(out) :: jet(:)
    integer, intent(out) :: ier
    real(wp), intent(in), target, optional :: x(n), y(n), z(n), matrix(size(point), n)
    type(polynomial_nodes) :: nodes
    integer :: axis, visited, status

    jet = 0
    ier = ier_bad_argument
    if (n <= term_count(size(point), degree_of(method)) .or. nr < 1 .or. .not. (all(side > 0) .and. rmax >= 0)) return
    call select_vector_level(best_vector_level())
    nodes%style = merge(as_cubic, as_quadratic, method == method_cshep2)
    nodes%values => f
    nodes%radii => radii
    nodes%coefficients => a
    if (present(x)) nodes%axes(1)%at => x
    if (present(y)) nodes%axes(2)%at => y
    if (present(z)) nodes%axes(3)%at => z
    do axis = 1, size(point)
      if (present(matrix)) nodes%axes(axis)%at => matrix(axis, :)
    end do
    call polynomial_point(nodes, grid_over(method, nr, corner, side), lcell, .false., lnext, rmax, point, jet, ier, &
                          visited, status)
    call report(status, jet, ier)
  end subroutine polynomial_value

  subroutine linear_value(point, m, n, x, f, a, rw, value, ier)
    integer, intent(in) :: m, n
    real(wp), intent(in) :: point(m), x(m, n), f(n), a(m, n), rw(n)
    real(wp), intent(out) :: value(1)
    integer, intent(out) :: ier
    integer :: status

    value = 0
    ier = ier_bad_argument
    if (m < 1 .or. n < 1) return
    call select_vector_level(best_vector_level())
    call linear_point(m, n, x, f, a, rw, point, value, ier, status)
    call report(status, value, ier)
  end subroutine linear_value

  !> The functions have no code to return, so a failure shows as NaN.
  pure subroutine report(status, jet, ier)
    integer, intent(in) :: status
    real(wp), intent(inout) :: jet(:)
    integer, intent(inout) :: ier

    if (status == status_ok) return
    jet = not_a_number
    ier = merge(ier_no_memory, ier_bad_argument, status == status_no_memory)
  end subroutine report
end module strewn_sheppack_points
