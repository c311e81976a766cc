!> SHEPPACK's polynomial evaluators for one point, with no tree, and with the same bits that many points get.
!> Thacker et al. (2010, section 3.2).
module strewn_shepard_one_point
  use strewn_kinds, only: wp, i8
  use strewn_status, only: status_ok, status_no_memory
  use strewn_shepard_terms, only: term_count
  use strewn_shepard_cells, only: cell_grid
  use strewn_shepard_reaching, only: node_layout, nodes_reaching, few
  use strewn_shepard_evaluation, only: interpolant, evaluate_plainly, as_quadratic, as_cubic
  implicit none
  private
  public :: polynomial_point

contains

  !> `jet` takes the value, and the gradient and Hessian if it has room. The nodes are as for `nodes_reaching`.
  subroutine polynomial_point(layout, x, y, z, f, radii, a, grid, heads, reversed, next, rmax, point, jet, code, cost, &
                              status)
    type(node_layout), intent(in) :: layout
    type(cell_grid), intent(in) :: grid
    real(wp), intent(in) :: x(0:*), y(0:*), z(0:*), f(:), radii(*), a(0:*), rmax, point(grid%d)
    integer, intent(in) :: heads(*), next(*)
    logical, intent(in) :: reversed
    real(wp), intent(out) :: jet(:)
    integer, intent(out) :: code, cost, status
    integer :: short(few), n, count
    integer, allocatable :: long(:)

    n = size(f)
    call nodes_reaching(layout, n, x, y, z, radii, grid, heads, reversed, next, rmax, point, few, short, count, cost)
    if (count >= 0) then
      call blend_copies(short)
      return
    end if
    allocate (long(n), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    call nodes_reaching(layout, n, x, y, z, radii, grid, heads, reversed, next, rmax, point, n, long, count, cost)
    call blend_copies(long)

  contains

    subroutine blend_copies(found)
      integer, intent(in) :: found(count)
      real(wp), allocatable, target :: sites(:, :), reach(:), values(:, :), coefficients(:, :, :)
      real(wp) :: results(1, 7, 1)
      integer :: codes(1), terms, i, axis
      integer(i8) :: node, start

      terms = term_count(grid%d, layout%degree)
      allocate (sites(count, grid%d), reach(count), values(1, count), coefficients(terms, 1, count), stat=status)
      if (status /= 0) status = status_no_memory
      if (status /= status_ok) return
      do i = 1, count
        node = found(i) - 1
        do axis = 1, grid%d
          sites(i, axis) = x(node*layout%steps(1) + (axis - 1)*layout%axis_step)
        end do
        if (grid%d > 1) sites(i, 2) = y(node*layout%steps(2))
        if (grid%d > 2) sites(i, 3) = z(node*layout%steps(3))
        reach(i) = radii(found(i))
        values(1, i) = f(found(i))
        start = node*layout%node_step
        coefficients(:, 1, i) = a(start:start + (terms - 1)*layout%term_step:layout%term_step)
      end do
      call evaluate_plainly(sites, found, interpolant(merge(as_cubic, as_quadratic, layout%degree == 3), &
                            layout%degree, reach, values, coefficients), reshape(point, [grid%d, 1]), &
                            results(:, :size(jet), :), codes, status)
      if (status /= status_ok) return
      jet = results(1, :size(jet), 1)
      code = codes(1)
    end subroutine blend_copies
  end subroutine polynomial_point
end module strewn_shepard_one_point
