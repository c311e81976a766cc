! The fast sum of any radial kernel. Sites, points and boxes count from 1.

subroutine fast_sum_keys(d, n, cells, depth, keys)
  use strewn_kinds, only: i8
  use strewn_z_order, only: interleave
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: d, n
  integer, intent(in) :: d, n, cells(d, n), depth
  integer(i8), intent(out) :: keys(n)

  call interleave(cells, depth, keys)
end subroutine fast_sum_keys

subroutine fast_sum_runs(m, n, d, k, bins, count, span, axes, family, table, sloped, mutual, points, sites, &
                         coefficients, runs, offset, sums)
  use strewn_kinds, only: wp
  use strewn_pair_loops, only: sum_runs
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: m, n, d, k, bins, count, span, axes
  integer, intent(in) :: m, n, d, k, bins, count, span, axes, family, sloped, mutual, runs(4, count), offset
  real(wp), intent(in) :: table(10, bins), points(m, d), sites(n, d), coefficients(n, k)
  real(wp), intent(inout) :: sums(span, axes, k)

  call sum_runs(family, table, sloped /= 0, mutual /= 0, points, sites, coefficients, runs, offset, sums)
end subroutine fast_sum_runs

subroutine fast_sum_orbits(m, n, parities, most, a, floor, chosen, rows, errors, orbits, status)
  use strewn_kinds, only: wp
  use strewn_far_field, only: choose_orbits
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: m, n, parities
  integer, intent(in) :: m, n, parities, most
  real(wp), intent(inout) :: a(m, n, parities)
  real(wp), intent(in) :: floor
  integer, intent(out) :: chosen(most), orbits, status
  real(wp), intent(out) :: rows(n, parities, most), errors(most + 1)

  call choose_orbits(a, floor, chosen, rows, errors, orbits, status)
end subroutine fast_sum_orbits

subroutine fast_sum_gather(orbits, terms, parities, n, d, k, count, p, weights, sites, coefficients, boxes, centres, &
                           half, charges, status)
  use strewn_kinds, only: wp
  use strewn_far_field, only: gather_charges
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: orbits, terms, parities, n, d, k, count
  integer, intent(in) :: orbits, terms, parities, n, d, k, count, p, boxes(2, count)
  real(wp), intent(in) :: weights(orbits, terms, parities), sites(n, d), coefficients(n, k), centres(d, count), half
  real(wp), intent(inout) :: charges(orbits, parities, k, count)
  integer, intent(out) :: status

  call gather_charges(p, weights, sites, coefficients, boxes, centres, half, charges, status)
end subroutine fast_sum_gather

subroutine fast_sum_translate(orbits, sides, r, d, k, bins, count, sources, targets, family, table, nodes, before, &
                              half, pairs, charges, potentials, status)
  use strewn_kinds, only: wp
  use strewn_far_field, only: translate
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: orbits, sides, r, d, k, bins, count, sources, targets
  integer, intent(in) :: orbits, sides, r, d, k, bins, count, sources, targets, family, before, pairs(4, count)
  real(wp), intent(in) :: table(10, bins), nodes(r, d), half, charges(orbits, sides, k, sources)
  real(wp), intent(inout) :: potentials(orbits, sides, k, targets)
  integer, intent(out) :: status

  call translate(family, table, nodes, before, half, pairs, charges, potentials, status)
end subroutine fast_sum_translate

subroutine fast_sum_spread(orbits, terms, parities, m, d, k, count, axes, p, weights, points, boxes, centres, half, &
                           sloped, potentials, sums, status)
  use strewn_kinds, only: wp
  use strewn_far_field, only: spread_potentials
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: orbits, terms, parities, m, d, k, count, axes
  integer, intent(in) :: orbits, terms, parities, m, d, k, count, axes, p, boxes(2, count), sloped
  real(wp), intent(in) :: weights(orbits, terms, parities), points(m, d), centres(d, count), half
  real(wp), intent(inout) :: potentials(orbits, parities, k, count), sums(m, axes, k)
  integer, intent(out) :: status

  call spread_potentials(p, weights, points, boxes, centres, half, sloped /= 0, potentials, sums, status)
end subroutine fast_sum_spread
