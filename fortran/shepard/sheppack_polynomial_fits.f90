!> The nodal fits of SHEPPACK's QSHEP2, QSHEP3, QSHEPM and CSHEP2: one algorithm under four sets of rules.
!> Its quirks define the numbers that users have, so they stay; docs/netlib.md lists them.
!> Thacker et al. (2010, sections 3.3 to 3.6).
module strewn_sheppack_polynomial_fits
  use, intrinsic :: iso_fortran_env, only: real32
  use strewn_kinds, only: wp
  use strewn_status, only: status_ok
  use strewn_search_tree, only: search_tree
  use strewn_search_sorting, only: sort_sites
  use strewn_search_neighbours, only: site_list, find_neighbours
  use strewn_shepard_terms, only: term_count
  use strewn_shepard_cells, only: cell_grid, cell_along, most_axes
  use strewn_shepard_system, only: local_system, prepare_system, load_rows, solve_by_qr
  implicit none
  private
  public :: valid_counts, grid_over, fit_polynomials

  integer, parameter, public :: method_qshep2 = 1, method_qshep3 = 2, method_qshepm = 3, method_cshep2 = 4
  integer, parameter, public :: ier_bad_argument = 1, ier_duplicate = 2, ier_ill_conditioned = 3
  integer, parameter, public :: degree_of(4) = [2, 2, 2, 3]

  integer, parameter :: cap_of(4) = [40, 40, 100, 40]
  real(wp), parameter :: tie_of(4) = [1e-5_wp, real(1e-5_real32, wp), 1e-5_wp, 1e-5_wp]
  real(wp), parameter :: bound_of(4) = [2.0_wp**(-26), 2.0_wp**(-26), 0.01_wp, 2.0_wp**(-26)]

contains

  pure logical function valid_counts(method, d, n, n_fit, n_blend, per_axis) result(valid)
    integer, intent(in) :: method, d, n, n_fit, n_blend, per_axis

    valid = d >= 1 .and. d <= most_axes .and. n > 1 .and. per_axis >= 1 .and. n_blend >= 1
    if (valid) valid = n_fit >= term_count(d, degree_of(method)) .and. max(n_fit, n_blend) <= min(cap_of(method), n - 1)
  end function valid_counts

  pure type(cell_grid) function grid_over(method, per_axis, corner, side) result(grid)
    integer, intent(in) :: method, per_axis
    real(wp), intent(in) :: corner(:), side(:)

    grid%d = size(corner)
    grid%per_axis = per_axis
    grid%corner(:grid%d) = corner
    grid%side(:grid%d) = side
    grid%rounded = method == method_qshepm
  end function grid_over

  !> Fits the sites first to last of the tree. Results go to the place of each site's label.
  subroutine fit_polynomials(method, tree, values, grid, n_fit, n_blend, first, last, radii, coefficients, failure, &
                             status)
    integer, intent(in) :: method, n_fit, n_blend, first, last
    type(search_tree), intent(in) :: tree
    real(wp), intent(in) :: values(:, :) !! (1, n), in the tree's order
    type(cell_grid), intent(in) :: grid
    real(wp), intent(inout) :: radii(:) !! squared, but for CSHEP2
    real(wp), intent(inout) :: coefficients(:, :)
    integer, intent(inout) :: failure(2) !! the lowest label that has failed so far, and its code
    integer, intent(out) :: status
    type(local_system) :: system
    type(site_list) :: near
    integer :: cap, top_terms, site, ier

    cap = min(cap_of(method), tree%n - 1)
    top_terms = size(coefficients, 1) - term_count(tree%d, degree_of(method) - 1)
    call prepare_system(system, cap + top_terms, tree%d, degree_of(method), 1, status)
    do site = first, last
      if (status /= status_ok) return
      if (tree%labels(site) > failure(1)) cycle
      call fit_site(radii(tree%labels(site)), coefficients(:, tree%labels(site)))
      if (ier /= 0) failure = [tree%labels(site), ier]
    end do

  contains

    subroutine fit_site(radius, polynomial)
      real(wp), intent(inout) :: radius, polynomial(:)
      real(wp) :: reach, scale, powers(0:3)
      integer :: blend_break, fit_break, break, used, t
      logical :: passed

      ier = 0
      call find_neighbours(tree, site, min(cap, max(n_fit, n_blend) + 1), near, status)
      if (status /= status_ok) return
      if (near%squared(1) <= 0) then
        ier = ier_duplicate
        return
      end if
      blend_break = break_beyond(n_blend)
      fit_break = break_beyond(n_fit)
      if (status /= status_ok) return
      radius = squared_at(blend_break)
      if (method == method_cshep2) radius = sqrt(radius)
      scale = sqrt(sum(near%squared(:fit_break - 1))/(fit_break - 1))
      used = 0
      break = fit_break
      do
        if (break > cap) call settle_ties()
        if (status /= status_ok) return
        ! Rows are multiplied by the scale, so that no square overflows. Earlier rows keep their weights.
        reach = sqrt(squared_at(break))
        system%weights(used + 1:break - 1) = scale/sqrt(near%squared(used + 1:break - 1)) - scale/reach
        used = break - 1
        call load_rows(system, tree, values, site, near%sites(:used), 1/scale)
        call solve_by_qr(system)
        passed = reach*sqrt(minval(system%pivots(:system%last))) >= bound_of(method)*scale
        if (passed .or. used == cap) exit
        if (break == fit_break .and. (method /= method_qshepm .or. blend_break > fit_break)) break = break + 1
        break = break_beyond(break)
        if (method == method_cshep2 .and. break > max(fit_break, blend_break)) break = cap + 1
      end do
      if (used == cap .and. .not. (passed .and. method == method_qshepm)) then
        call solve_by_qr(system, damped=top_terms, damping=merge(scale/reach, scale, method == method_cshep2))
        t = merge(top_terms + 1, 1, method == method_cshep2)
        passed = reach*sqrt(minval(system%pivots(t:system%last))) >= bound_of(method)*scale
      end if
      if (.not. passed) ier = ier_ill_conditioned
      powers = [1.0_wp, 1/scale, 1/scale**2, 1/scale**3]
      do t = 1, size(polynomial)
        polynomial(t) = system%solution(t)*powers(count(system%terms(:, t) > 0))
      end do
    end subroutine fit_site

    real(wp) function squared_at(position)
      integer, intent(in) :: position

      squared_at = near%squared(min(position, cap))
      if (position > cap) squared_at = 1.1_wp*squared_at
    end function squared_at

    !> The first place after the given one where the distance really rises. Finds more neighbours if it must.
    integer function break_beyond(position) result(break)
      integer, intent(in) :: position

      do break = position + 1, cap
        if (break > near%count) call find_neighbours(tree, site, min(cap + 1, tree%n - 1), near, status)
        if (status /= status_ok) exit
        associate (here => near%squared(break), before => near%squared(break - 1))
          if ((here - before)/merge(before, here, method == method_qshepm) >= tie_of(method)) return
        end associate
      end do
      break = cap + 1
    end function break_beyond

    !> Where the cap cuts through equidistant nodes, keeps those that a search of the cells in rings meets first.
    subroutine settle_ties()
      integer :: from, to, i, a, own, ring
      real(wp) :: tied

      if (near%count <= cap) call find_neighbours(tree, site, min(cap + 1, tree%n - 1), near, status)
      do while (status == status_ok .and. near%count < tree%n - 1)
        if (near%squared(near%count) > near%squared(cap)) exit
        call find_neighbours(tree, site, min(near%count + near%count/2, tree%n - 1), near, status)
      end do
      if (status /= status_ok) return
      tied = near%squared(cap)
      from = count(near%squared(:cap) < tied) + 1
      to = count(near%squared(:near%count) <= tied)
      if (to == cap) return
      do i = from, to
        near%squared(i) = 0
        ring = 0
        do a = tree%d, 1, -1
          own = cell_along(grid, a, tree%sites(near%sites(i), a))
          ring = max(ring, abs(own - cell_along(grid, a, tree%sites(site, a))))
          near%squared(i) = near%squared(i)*grid%per_axis + own
        end do
        near%squared(i) = near%squared(i) + ring*real(grid%per_axis, wp)**tree%d
      end do
      call sort_sites(to - from + 1, near%squared(from:), near%sites(from:), tree%labels, near%spare_keys, near%spare)
      near%squared(from:to) = tied
    end subroutine settle_ties
  end subroutine fit_polynomials
end module strewn_sheppack_polynomial_fits
