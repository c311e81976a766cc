! The finite window: its polynomials, and integrals round its rim.

subroutine window_jets(powers, count, m, coefficients, points, wanted, jets)
  use strewn_kinds, only: wp
  use strewn_biharmonic, only: biharmonic_jets
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: powers, count, m
  integer, intent(in) :: powers, count, m, wanted
  real(wp), intent(in) :: coefficients(4, powers, count), points(2, m)
  real(wp), intent(out) :: jets(count, wanted, m)

  call biharmonic_jets(coefficients, points, jets)
end subroutine window_jets

subroutine window_influence(count, p, m, panels, nodes, weights, points, influence)
  use strewn_kinds, only: wp
  use strewn_layer_potential, only: layer_influence
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: count, p, m
  integer, intent(in) :: count, p, m
  real(wp), intent(in) :: panels(4, count), nodes(p), weights(p), points(2, m)
  real(wp), intent(out) :: influence(3, p, count, 3, m)

  call layer_influence(panels, nodes, weights, points, influence)
end subroutine window_influence

subroutine window_rim_sums(n, k, m, sites, coefficients, others, points, normals, sums)
  use strewn_kinds, only: wp
  use strewn_rim_loops, only: rim_sums
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, k, m
  integer, intent(in) :: n, k, m
  real(wp), intent(in) :: sites(n, 2), coefficients(n, k), others(n, k), points(2, m), normals(2, m)
  real(wp), intent(out) :: sums(k, 7, m)

  call rim_sums(n, k, m, sites, coefficients, others, points, normals, sums)
end subroutine window_rim_sums
