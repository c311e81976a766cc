! The Delaunay triangulation and the Dirichlet tessellation. python/strewn/_data/tessellation.py describes the arrays.

subroutine tessellation_keys(n, sites, square, keys)
  use strewn_kinds, only: wp, i8
  use strewn_hilbert, only: hilbert_key
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n
  integer, intent(in) :: n
  real(wp), intent(in) :: sites(2, n), square(3)
  integer(i8), intent(out) :: keys(n)
  integer :: i

  do i = 1, n
    keys(i) = hilbert_key(square, sites(:, i))
  end do
end subroutine tessellation_keys

subroutine tessellation_triangulate(n, order, points, links, leaving, centres, starts, status)
  use strewn_kinds, only: wp
  use strewn_delaunay, only: triangulation, view_triangulation, triangulate, circumcentres
  use strewn_predicates, only: flushed
  use strewn_tiles, only: count_neighbours
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n
  integer, intent(in) :: n, order(n)
  real(wp), intent(inout), target :: points(2, n + 3)
  integer, intent(out), target :: links(6*n + 3, 2), leaving(n + 3)
  real(wp), intent(out), target :: centres(2, 2*n + 1)
  integer, intent(out) :: starts(n + 1), status
  type(triangulation) :: mesh

  points = flushed(points)
  call view_triangulation(n, points, links, leaving, centres, mesh)
  call triangulate(mesh, order, status)
  if (status /= 0) return
  call circumcentres(mesh)
  call count_neighbours(mesh, starts)
end subroutine tessellation_triangulate

subroutine tessellation_neighbours(n, m, entries, starts, points, links, leaving, centres, sides, box, &
                                   columns, weights, status)
  use strewn_kinds, only: wp
  use strewn_clipping, only: convex_window
  use strewn_delaunay, only: triangulation, view_triangulation
  use strewn_tiles, only: list_neighbours
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, m
  integer, intent(in) :: n, m, entries, starts(n + 1)
  real(wp), intent(in), target :: points(2, n + 3), centres(2, 2*n + 1), sides(3, m), box(2, 2)
  integer, intent(in), target :: links(6*n + 3, 2), leaving(n + 3)
  integer, intent(out) :: columns(entries), status
  real(wp), intent(out) :: weights(entries)
  type(triangulation) :: mesh

  call view_triangulation(n, points, links, leaving, centres, mesh)
  call list_neighbours(mesh, convex_window(sides, box), starts, columns, weights, status)
end subroutine tessellation_neighbours

subroutine tessellation_tiles(n, m, points, links, leaving, centres, sides, box, areas, rim_weights, rim_normals, &
                              status)
  use strewn_kinds, only: wp
  use strewn_clipping, only: convex_window
  use strewn_delaunay, only: triangulation, view_triangulation
  use strewn_tiles, only: measure_tiles
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, m
  integer, intent(in) :: n, m
  real(wp), intent(in), target :: points(2, n + 3), centres(2, 2*n + 1), sides(3, m), box(2, 2)
  integer, intent(in), target :: links(6*n + 3, 2), leaving(n + 3)
  real(wp), intent(out) :: areas(n), rim_weights(n), rim_normals(2, n)
  integer, intent(out) :: status
  type(triangulation) :: mesh

  call view_triangulation(n, points, links, leaving, centres, mesh)
  call measure_tiles(mesh, convex_window(sides, box), areas, rim_weights, rim_normals, status)
end subroutine tessellation_tiles
