! Sparse symmetric matrices of small blocks. Python sizes every array from the table of fronts (sparse/tree.f90).

subroutine sparse_mirrors(n, entries, starts, neighbours, mirrors, status)
  use strewn_graph, only: find_mirrors
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: entries
  integer, intent(in) :: n, entries, starts(*), neighbours(entries)
  integer, intent(out) :: mirrors(entries), status

  call find_mirrors(n, entries, starts, neighbours, mirrors, status)
end subroutine sparse_mirrors

subroutine sparse_separate(n, starts, neighbours, xy, side, ranks, vertices, entries, status)
  use strewn_kinds, only: wp
  use strewn_dissection, only: separate
  use strewn_graph, only: rank_within_sides
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n
  integer, intent(in) :: n, starts(*), neighbours(*)
  real(wp), intent(in) :: xy(2, n)
  integer, intent(out) :: side(n), ranks(n), vertices(3), entries(3), status

  call separate(n, starts, neighbours, xy, side, status)
  if (status == 0) call rank_within_sides(n, starts, side, ranks, vertices, entries)
end subroutine sparse_separate

subroutine sparse_extract(n, starts, neighbours, side, ranks, wanted, kept_starts, kept)
  use strewn_graph, only: extract_side
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n
  integer, intent(in) :: n, starts(*), neighbours(*), side(n), ranks(n), wanted
  integer, intent(inout) :: kept_starts(*), kept(*)

  call extract_side(n, starts, neighbours, side, ranks, wanted, kept_starts, kept)
end subroutine sparse_extract

subroutine sparse_dissect(n, starts, neighbours, xy, labels, fronts, pivots, descendants, status)
  use strewn_kinds, only: wp
  use strewn_dissection, only: dissect
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n
  integer, intent(in) :: n, starts(*), neighbours(*)
  real(wp), intent(in) :: xy(2, n)
  integer, intent(inout) :: labels(n)
  integer, intent(out) :: fronts, pivots(2*n), descendants(2*n), status

  call dissect(n, starts, neighbours, xy, labels, fronts, pivots, descendants, status)
end subroutine sparse_dissect

subroutine sparse_measure(n, starts, neighbours, order, fronts, tree, status)
  use strewn_kinds, only: i8
  use strewn_tree, only: measure_fronts
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, fronts
  integer, intent(in) :: n, starts(*), neighbours(*), order(n), fronts
  integer(i8), intent(inout) :: tree(9, fronts)
  integer, intent(out) :: status

  call measure_fronts(n, starts, neighbours, order, fronts, tree, status)
end subroutine sparse_measure

subroutine sparse_index(n, starts, neighbours, mirrors, order, fronts, tree, lifts, slots, status)
  use strewn_kinds, only: i8
  use strewn_tree, only: index_fronts
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, fronts
  integer, intent(in) :: n, starts(*), neighbours(*), mirrors(*), order(n), fronts
  integer(i8), intent(inout) :: tree(9, fronts)
  integer, intent(inout) :: lifts(*), slots(*)
  integer, intent(out) :: status

  call index_fronts(n, starts, neighbours, mirrors, order, fronts, tree, lifts, slots, status)
end subroutine sparse_index

!> A whole subtree if `whole`, or else one front from its children's updates.
subroutine sparse_factor(b, tree, front, whole, large, order, starts, slots, lifts, blocks, left, right, panels, &
                         update, work, status)
  use strewn_kinds, only: wp, i8
  use strewn_status, only: status_ok, status_not_definite
  use strewn_multifrontal, only: factor_subtree, factor_front
  use strewn_tree, only: packed_size
  implicit none
  !f2py threadsafe
  integer, intent(in) :: b, front, whole, large, order(*), starts(*), slots(*), lifts(*)
  integer(i8), intent(in) :: tree(9, *)
  real(wp), intent(in) :: blocks(*), left(*), right(*)
  real(wp), intent(inout) :: panels(*), update(*), work(*)
  integer, intent(out) :: status
  logical :: definite

  if (whole /= 0) then
    call factor_subtree(b, tree, front, order, starts, slots, lifts, blocks, panels, update, work, &
                        work(packed_size + 1), definite)
  else
    call factor_front(b, tree, front, order, starts, slots, lifts, blocks, large /= 0, left, right, panels, update, &
                      work, definite)
  end if
  status = merge(status_ok, status_not_definite, definite)
end subroutine sparse_factor

subroutine sparse_log_determinant(b, fronts, tree, panels, total)
  use strewn_kinds, only: wp, i8
  use strewn_multifrontal, only: log_determinant
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: fronts
  integer, intent(in) :: b, fronts
  integer(i8), intent(in) :: tree(9, fronts)
  real(wp), intent(in) :: panels(*)
  real(wp), intent(out) :: total

  total = log_determinant(b, fronts, tree, panels)
end subroutine sparse_log_determinant

subroutine sparse_forward(b, k, tree, front, whole, order, lifts, panels, left, right, x, vector, stack)
  use strewn_kinds, only: wp, i8
  use strewn_substitution, only: forward_subtree, forward_front
  implicit none
  !f2py threadsafe
  integer, intent(in) :: b, k, front, whole, order(*), lifts(*)
  integer(i8), intent(in) :: tree(9, *)
  real(wp), intent(in) :: panels(*), left(*), right(*)
  real(wp), intent(inout) :: x(*), vector(*), stack(*)

  if (whole /= 0) then
    call forward_subtree(b, k, tree, front, order, lifts, panels, x, vector, stack)
  else
    call forward_front(b, k, tree, front, order, lifts, panels, left, right, x, vector)
  end if
end subroutine sparse_forward

subroutine sparse_backward(b, k, tree, front, whole, order, lifts, panels, parent_rows, parent, x, vector, stack)
  use strewn_kinds, only: wp, i8
  use strewn_substitution, only: backward_subtree
  implicit none
  !f2py threadsafe
  integer, intent(in) :: b, k, front, whole, order(*), lifts(*), parent_rows
  integer(i8), intent(in) :: tree(9, *)
  real(wp), intent(in) :: panels(*), parent(*)
  real(wp), intent(inout) :: x(*), vector(*), stack(*)

  call backward_subtree(b, k, tree, front, whole /= 0, order, lifts, panels, parent_rows, parent, x, vector, stack)
end subroutine sparse_backward

subroutine sparse_invert(b, tree, front, whole, large, order, starts, mirrors, slots, lifts, panels, parent_rows, &
                         parent, blocks, z, work, stack)
  use strewn_kinds, only: wp, i8
  use strewn_selected_inverse, only: invert_subtree
  implicit none
  !f2py threadsafe
  integer, intent(in) :: b, front, whole, large, order(*), starts(*), mirrors(*), slots(*), lifts(*), parent_rows
  integer(i8), intent(in) :: tree(9, *)
  real(wp), intent(in) :: panels(*), parent(*)
  real(wp), intent(inout) :: blocks(*), z(*), work(*), stack(*)

  call invert_subtree(b, tree, front, whole /= 0, large /= 0, order, starts, mirrors, slots, lifts, panels, &
                      parent_rows, parent, blocks, z, work, stack)
end subroutine sparse_invert

subroutine sparse_conjugate_gradients(method, b, n, k, starts, columns, blocks, rhs, tolerance, limit, x, monitor, &
                                      iterations, status)
  use strewn_kinds, only: wp
  use strewn_conjugate_gradients, only: conjugate_gradients
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: b, n, k
  integer, intent(in) :: method, b, n, k, starts(*), columns(*), limit
  real(wp), intent(in) :: blocks(*), rhs(b, n, k), tolerance
  real(wp), intent(inout) :: x(b, n, k), monitor(2)
  integer, intent(out) :: iterations, status

  call conjugate_gradients(method, b, n, k, starts, columns, blocks, rhs, tolerance, limit, x, monitor, iterations, &
                           status)
end subroutine sparse_conjugate_gradients
