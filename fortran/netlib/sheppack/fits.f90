!> SHEPPACK's fits from start to finish, on one thread.
module strewn_sheppack_fits
  use strewn_kinds, only: wp, i8
  use strewn_status, only: status_ok
  use strewn_quiet, only: quiet_scope, hold_exceptions
  use strewn_vector_level, only: best_vector_level, select_vector_level
  use strewn_search_tree, only: search_tree, tree_depth, split_sites, bound_sites, view_tree
  use strewn_search_neighbours, only: list_neighbours
  use strewn_shepard_cells, only: link_cells
  use strewn_sheppack_polynomial_fits, only: valid_counts, grid_over, fit_polynomials, method_cshep2, &
                                             ier_bad_argument, ier_ill_conditioned
  use strewn_sheppack_linear_fits, only: ripple_width, fit_planes, fit_ripple, cap_radii
  use strewn_shepard_evaluation, only: in_range, largest
  implicit none
  private
  public :: polynomial_fit, linear_fit

  integer, parameter, public :: ier_no_memory = 4
  integer, parameter, public :: plain = 0, robust = 1, by_ripple = 2

  type :: sorted_nodes
    real(wp), allocatable :: sites(:, :), values(:, :), boxes(:)
    integer, allocatable :: labels(:), lowest(:)
  end type sorted_nodes

contains

  !> The nodes are either x, y and perhaps z, or the columns of `matrix`.
  subroutine polynomial_fit(method, f, nq, nw, nr, lcell, lnext, corner, side, rmax, radii, a, ier, x, y, z, matrix)
    integer, intent(in) :: method, nq, nw, nr
    real(wp), intent(in) :: f(:)
    integer, intent(out) :: lcell(*), lnext(:), ier
    real(wp), intent(out) :: corner(:), side(:), rmax, radii(:), a(:, :)
    real(wp), intent(in), optional :: x(:), y(:), z(:), matrix(:, :)
    type(sorted_nodes), target :: nodes
    type(search_tree) :: tree
    type(quiet_scope) :: quiet
    integer :: d, failure(2), status

    call hold_exceptions(quiet)
    d = size(corner)
    ier = ier_bad_argument
    if (valid_counts(method, d, size(f), nq, nw, nr)) call copy_nodes(d, f, nodes, ier, x, y, z, matrix)
    if (ier == 0) then
      corner = minval(nodes%sites, 1)
      side = (maxval(nodes%sites, 1) - corner)/nr
      if (any(side <= 0)) ier = ier_ill_conditioned
    end if
    if (ier == 0) then
      call link_cells(grid_over(method, nr, corner, side), nodes%sites, lcell, lnext)
      call sort_nodes(f, nodes, tree)
      failure = [huge(d), 0]
      call fit_polynomials(method, tree, nodes%values, grid_over(method, nr, corner, side), nq, nw, 1, size(f), radii, &
                           a, failure, status)
      ier = merge(failure(2), ier_no_memory, status == status_ok)
    end if
    if (ier == 0) then
      rmax = maxval(radii)
      if (method /= method_cshep2) rmax = sqrt(rmax)
      return
    end if
    ! After a bad count the outputs may not have the sizes that the counts claim.
    rmax = 0
    corner = 0
    side = 0
    if (ier == ier_bad_argument) return
    lcell(:int(nr, i8)**d) = 0
    lnext = 0
    radii = 0
    a = 0
  end subroutine polynomial_fit

  subroutine linear_fit(kind, x, f, a, rw, ier)
    integer, intent(in) :: kind
    real(wp), intent(in) :: x(:, :), f(:)
    real(wp), intent(out) :: a(:, :), rw(:)
    integer, intent(out) :: ier
    type(sorted_nodes), target :: nodes
    type(search_tree) :: tree
    integer, allocatable :: table(:, :)
    type(quiet_scope) :: quiet
    integer :: m, n, warning(2), status

    call hold_exceptions(quiet)
    m = size(x, 1)
    n = size(f)
    a = 0
    rw = 0
    ier = ier_bad_argument
    if (m >= 1 .and. n - m >= merge(4, 2, kind == by_ripple)) call copy_nodes(m, f, nodes, ier, matrix=x)
    if (ier /= 0) return
    call sort_nodes(f, nodes, tree)
    if (kind == by_ripple) then
      allocate (table(ripple_width(m, n), n), stat=status)
      if (status == status_ok) call list_neighbours(tree, 1, n, table, status)
      if (status == status_ok) call fit_ripple(tree, nodes%values, table, 1, n, rw, a, warning, status)
    else
      call fit_planes(tree, nodes%values, kind == robust, 1, n, rw, a, warning, status)
    end if
    ier = ier_no_memory
    if (status /= status_ok) return
    ier = warning(2)
    call cap_radii(tree, rw)
  end subroutine linear_fit

  subroutine copy_nodes(d, f, nodes, ier, x, y, z, matrix)
    integer, intent(in) :: d
    real(wp), intent(in) :: f(:)
    type(sorted_nodes), intent(out) :: nodes
    integer, intent(out) :: ier
    real(wp), intent(in), optional :: x(:), y(:), z(:), matrix(:, :)
    integer :: n, leaves

    call select_vector_level(best_vector_level())
    n = size(f)
    leaves = 2**tree_depth(n)
    allocate (nodes%sites(n, d), nodes%values(1, n), nodes%boxes(4_i8*d*leaves), nodes%labels(n), &
              nodes%lowest(2*leaves), stat=ier)
    if (ier /= 0) then
      ier = ier_no_memory
      return
    end if
    if (present(x)) nodes%sites(:, 1) = x
    if (present(y)) nodes%sites(:, 2) = y
    if (present(z)) nodes%sites(:, 3) = z
    if (present(matrix)) nodes%sites(:, :) = transpose(matrix)
    if (.not. (in_range(int(n, i8)*d, nodes%sites, largest) .and. all(abs(f) <= largest))) ier = ier_bad_argument
  end subroutine copy_nodes

  subroutine sort_nodes(f, nodes, tree)
    real(wp), intent(in) :: f(:)
    type(sorted_nodes), intent(inout), target :: nodes
    type(search_tree), intent(out) :: tree
    integer :: n, d, leaves, i

    n = size(f)
    d = size(nodes%sites, 2)
    leaves = size(nodes%lowest)/2
    do i = 1, n
      nodes%labels(i) = i
    end do
    call split_sites(n, d, nodes%sites, nodes%labels, 1, tree_depth(n))
    call bound_sites(n, d, leaves, nodes%sites, nodes%labels, nodes%boxes, nodes%lowest)
    do i = 1, n
      nodes%values(1, i) = f(nodes%labels(i))
    end do
    tree = view_tree(n, d, leaves, nodes%sites, nodes%labels, nodes%boxes, nodes%lowest)
  end subroutine sort_nodes
end module strewn_sheppack_fits
