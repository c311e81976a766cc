!> SHEPPACK's evaluators for one point, with no tree: find the few nodes that reach it, and blend those.
!> Thacker et al. (2010, section 3.2).
module strewn_shepard_one_point
  use strewn_kinds, only: wp, i8
  use strewn_status, only: status_ok, status_no_memory
  use strewn_shepard_terms, only: term_count
  use strewn_shepard_cells, only: cell_grid, nodes_near, most_axes
  use strewn_shepard_evaluation, only: interpolant, evaluate_plainly, reach_of, as_lshepval, as_cubic
  implicit none
  private
  public :: polynomial_point, linear_point

  integer, parameter :: few = 1024 !! nodes that can be listed without allocating

  type :: column
    real(wp), pointer :: at(:)
  end type column

  !> The caller's arrays where they lie, with any strides: copying them would cost more than the point does.
  type, public :: polynomial_nodes
    integer :: style
    type(column) :: axes(most_axes)
    real(wp), pointer :: values(:), radii(:), coefficients(:)
    logical :: by_term = .false. !! the coefficients are (n, terms), not (terms, n)
  end type polynomial_nodes

  !> A copy of the nodes that reach a point.
  type :: chosen_nodes
    real(wp), allocatable :: sites(:, :), radii(:), values(:, :), coefficients(:, :, :), point(:, :)
  end type chosen_nodes

contains

  !> `jet` takes the value, and the gradient and Hessian if it has room. The cells are as for `nodes_near`.
  subroutine polynomial_point(nodes, grid, heads, reversed, next, rmax, point, jet, code, visited, status)
    type(polynomial_nodes), intent(in) :: nodes
    type(cell_grid), intent(in) :: grid
    integer, intent(in) :: heads(*)
    logical, intent(in) :: reversed
    integer, intent(in), contiguous :: next(:)
    real(wp), intent(in) :: rmax, point(grid%d)
    real(wp), intent(out) :: jet(:)
    integer, intent(out) :: code, visited, status
    integer, target :: short(few)
    integer, allocatable, target :: long(:)
    integer, pointer, contiguous :: found(:)
    type(chosen_nodes) :: chosen
    integer :: n, degree, terms, count, i, a
    integer(i8) :: start, step

    n = size(next)
    found => short
    visited = 0
    call nodes_near(grid, heads, reversed, next, point, rmax, found, visited)
    if (visited < 0) then
      allocate (long(n + 1), stat=status)
      if (status /= 0) then
        status = status_no_memory
        return
      end if
      found => long
      visited = 0
      call nodes_near(grid, heads, reversed, next, point, rmax, found, visited)
    end if
    if (visited < 0) then
      ! The cells are corrupt, but they are only an aid.
      visited = n
      do i = 1, n
        found(i) = i
      end do
    end if
    count = visited
    call keep_reaching(nodes, point, found, count)

    degree = merge(3, 2, nodes%style == as_cubic)
    terms = term_count(grid%d, degree)
    call make_room(chosen, count, point, terms, status)
    if (status /= status_ok) return
    step = merge(n, 1, nodes%by_term)
    do i = 1, count
      do a = 1, grid%d
        chosen%sites(i, a) = nodes%axes(a)%at(found(i))
      end do
      chosen%radii(i) = nodes%radii(found(i))
      chosen%values(1, i) = nodes%values(found(i))
      start = 1 + (found(i) - 1_i8)*merge(1, terms, nodes%by_term)
      chosen%coefficients(:, 1, i) = nodes%coefficients(start:start + (terms - 1)*step:step)
    end do
    call blend(chosen, found(:count), nodes%style, degree, jet, code, status)
  end subroutine polynomial_point

  !> Thins a list to the nodes that may reach the point, and any that are NaN, so that they are noticed.
  subroutine keep_reaching(nodes, point, found, count)
    type(polynomial_nodes), intent(in) :: nodes
    real(wp), intent(in) :: point(:)
    integer, intent(inout) :: found(*), count
    real(wp) :: squared(64), radii(64)
    integer :: start, length, kept, a, i

    kept = 0
    do start = 0, count - 1, size(squared)
      length = min(size(squared), count - start)
      squared = 0
      do a = 1, size(point)
        do i = 1, length
          squared(i) = squared(i) + (point(a) - nodes%axes(a)%at(found(start + i)))**2
        end do
      end do
      do i = 1, length
        radii(i) = nodes%radii(found(start + i))
      end do
      if (nodes%style == as_cubic) radii(:length) = 1.001_wp*radii(:length)**2
      do i = 1, length
        found(kept + 1) = found(start + i)
        kept = kept + merge(0, 1, squared(i) > radii(i))
      end do
    end do
    count = kept
  end subroutine keep_reaching

  !> LSHEPVAL has no cells, so every node is read.
  subroutine linear_point(m, n, x, f, a, rw, point, value, code, status)
    integer, intent(in) :: m, n
    real(wp), intent(in) :: x(m, n), f(n), a(m, n), rw(n), point(m)
    real(wp), intent(out) :: value(1)
    integer, intent(out) :: code, status
    integer, allocatable :: found(:)
    real(wp), allocatable :: squared(:)
    type(chosen_nodes) :: chosen
    real(wp) :: bound
    integer :: count, node, i
    logical :: inside

    allocate (found(n + 1), squared(n), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    count = 0
    inside = .false.
    do node = 1, n
      squared(node) = sum((point - x(:, node))**2)
      if (squared(node) > reach_of(as_lshepval, rw(node))) cycle
      inside = inside .or. sqrt(squared(node)) < rw(node)
      count = count + 1
      found(count) = node
    end do
    if (.not. inside) then
      ! The nearest nodes of m + 1 separate groups bound the distance of the m + 1 nearest of all.
      bound = 0
      do i = 1, min(m + 1, n)
        bound = max(bound, minval(squared(i::m + 1)))
      end do
      count = 0
      do node = 1, n
        found(count + 1) = node
        count = count + merge(0, 1, squared(node) > bound)
      end do
    end if
    call make_room(chosen, count, point, m, status)
    if (status /= status_ok) return
    do i = 1, count
      chosen%sites(i, :) = x(:, found(i))
      chosen%radii(i) = rw(found(i))
      chosen%values(1, i) = f(found(i))
      chosen%coefficients(:, 1, i) = a(:, found(i))
    end do
    call blend(chosen, found(:count), as_lshepval, 1, value, code, status)
  end subroutine linear_point

  pure subroutine make_room(chosen, count, point, terms, status)
    type(chosen_nodes), intent(out) :: chosen
    integer, intent(in) :: count, terms
    real(wp), intent(in) :: point(:)
    integer, intent(out) :: status

    allocate (chosen%sites(count, size(point)), chosen%radii(count), chosen%values(1, count), &
              chosen%coefficients(terms, 1, count), chosen%point(size(point), 1), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    chosen%point(:, 1) = point
  end subroutine make_room

  subroutine blend(chosen, labels, style, degree, jet, code, status)
    type(chosen_nodes), intent(in), target :: chosen
    integer, intent(in), contiguous :: labels(:)
    integer, intent(in) :: style, degree
    real(wp), intent(out) :: jet(:)
    integer, intent(out) :: code, status
    real(wp) :: results(1, 7, 1)
    integer :: codes(1)

    call evaluate_plainly(chosen%sites, labels, interpolant(style, degree, chosen%radii, chosen%values, &
                          chosen%coefficients), chosen%point, results(:, :size(jet), :), codes, status)
    if (status /= status_ok) return
    jet = results(1, :size(jet), 1)
    code = codes(1)
  end subroutine blend
end module strewn_shepard_one_point
