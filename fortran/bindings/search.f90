! The k-d tree. Python holds its four arrays: sites, labels, boxes and lowest.

subroutine search_depth(n, depth)
  use strewn_search_tree, only: tree_depth
  implicit none
  integer, intent(in) :: n
  integer, intent(out) :: depth

  depth = tree_depth(n)
end subroutine search_depth

subroutine search_split(n, d, sites, labels, node, to_level)
  use strewn_kinds, only: wp
  use strewn_search_tree, only: split_sites
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d
  integer, intent(in) :: n, d, node, to_level
  real(wp), intent(inout) :: sites(n, d)
  integer, intent(inout) :: labels(n)

  call split_sites(n, d, sites, labels, node, to_level)
end subroutine search_split

subroutine search_bound(n, d, sites, labels, leaves, boxes, lowest)
  use strewn_kinds, only: wp
  use strewn_search_tree, only: bound_sites
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d
  integer, intent(in) :: n, d, leaves
  real(wp), intent(in) :: sites(n, d)
  integer, intent(in) :: labels(n)
  real(wp), intent(out) :: boxes(4, d, leaves)
  integer, intent(out) :: lowest(2*leaves)

  call bound_sites(n, d, leaves, sites, labels, boxes, lowest)
end subroutine search_bound

subroutine search_reach(n, site_reach, leaves, node_reach)
  use strewn_kinds, only: wp
  use strewn_search_covering_balls, only: spread_reach
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n
  integer, intent(in) :: n, leaves
  real(wp), intent(in) :: site_reach(n)
  real(wp), intent(out) :: node_reach(2*leaves)

  call spread_reach(n, leaves, site_reach, node_reach)
end subroutine search_reach

!> Fills columns first to last of a table of each site's nearest neighbours.
subroutine search_neighbours(n, d, leaves, width, sites, labels, boxes, lowest, first, last, table, status)
  use strewn_kinds, only: wp
  use strewn_search_tree, only: view_tree
  use strewn_search_neighbours, only: list_neighbours
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, leaves, width
  integer, intent(in) :: n, d, leaves, width, first, last
  real(wp), intent(in), target :: sites(n, d), boxes(4, d, leaves)
  integer, intent(in), target :: labels(n), lowest(2*leaves)
  integer, intent(inout) :: table(width, n)
  integer, intent(out) :: status

  call list_neighbours(view_tree(n, d, leaves, sites, labels, boxes, lowest), first, last, table, status)
end subroutine search_neighbours
