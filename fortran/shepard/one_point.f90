!> SHEPPACK's polynomial evaluators for one point, with no tree, and with the same bits that many points get.
!> Thacker et al. (2010, section 3.2).
module strewn_shepard_one_point
  use strewn_kinds, only: wp, i8
  use strewn_status, only: status_ok, status_no_memory
  use strewn_shepard_terms, only: term_count
  use strewn_shepard_cells, only: cell_grid
  use strewn_shepard_reaching, only: polynomial_nodes, nodes_reaching, few, batch
  use strewn_shepard_evaluation, only: interpolant, evaluate_plainly, as_quadratic, as_cubic
  implicit none
  private
  public :: polynomial_point

contains

  !> `jet` takes the value, and the gradient and Hessian if it has room. The cells are as for `nodes_reaching`.
  subroutine polynomial_point(nodes, grid, heads, reversed, next, rmax, point, jet, code, visited, status)
    type(polynomial_nodes), intent(in) :: nodes
    type(cell_grid), intent(in) :: grid
    integer, intent(in) :: heads(*)
    logical, intent(in) :: reversed
    integer, intent(in), contiguous :: next(:)
    real(wp), intent(in) :: rmax, point(grid%d)
    real(wp), intent(out) :: jet(:)
    integer, intent(out) :: code, visited, status
    integer :: short(few), count
    integer, allocatable :: long(:)

    call nodes_reaching(nodes, grid, heads, reversed, next, rmax, point, short, count, visited)
    if (count >= 0) then
      call blend_copies(nodes, short(:count), point, jet, code, status)
      return
    end if
    allocate (long(size(next) + batch), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    call nodes_reaching(nodes, grid, heads, reversed, next, rmax, point, long, count, visited)
    call blend_copies(nodes, long(:count), point, jet, code, status)
  end subroutine polynomial_point

  subroutine blend_copies(nodes, found, point, jet, code, status)
    type(polynomial_nodes), intent(in) :: nodes
    integer, intent(in), contiguous :: found(:)
    real(wp), intent(in) :: point(:)
    real(wp), intent(out) :: jet(:)
    integer, intent(out) :: code, status
    real(wp), allocatable, target :: sites(:, :), radii(:), values(:, :), coefficients(:, :, :), points(:, :)
    real(wp) :: results(1, 7, 1)
    integer :: codes(1), terms, count, i, a
    integer(i8) :: start

    count = size(found)
    terms = term_count(size(point), nodes%degree)
    allocate (sites(count, size(point)), radii(count), values(1, count), coefficients(terms, 1, count), &
              points(size(point), 1), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    points(:, 1) = point
    do i = 1, count
      do a = 1, size(point)
        sites(i, a) = nodes%axes(a)%at(found(i))
      end do
      radii(i) = nodes%radii(found(i))
      values(1, i) = nodes%values(found(i))
      start = 1 + (found(i) - 1)*nodes%node_step
      coefficients(:, 1, i) = nodes%coefficients(start:start + (terms - 1)*nodes%term_step:nodes%term_step)
    end do
    call evaluate_plainly(sites, found, interpolant(merge(as_cubic, as_quadratic, nodes%degree == 3), nodes%degree, &
                          radii, values, coefficients), points, results(:, :size(jet), :), codes, status)
    if (status /= status_ok) return
    jet = results(1, :size(jet), 1)
    code = codes(1)
  end subroutine blend_copies
end module strewn_shepard_one_point
