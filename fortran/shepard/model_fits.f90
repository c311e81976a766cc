!> The nodal fits of the Shepard model. Every choice rests on ratios of lengths or of values, and a neighbour's
!> weight is zero where the neighbourhood ends, so neither units nor ties in distance change the result.
!> After Thacker et al. (2010, section 3.2).
module strewn_shepard_model_fits
  use strewn_kinds, only: wp
  use strewn_status, only: status_ok
  use strewn_search_tree, only: search_tree
  use strewn_search_neighbours, only: site_list, find_neighbours
  use strewn_shepard_terms, only: term_count
  use strewn_shepard_system, only: local_system, prepare_system, load_rows, solve_by_qr, solve_by_svd, error_growth
  use strewn_shepard_model_resistant_fits, only: resistant_fit, prepare_resistant, resist
  implicit none
  private
  public :: fit_model

  integer, parameter :: plain = 0, by_ripple = 2 !! and 1 is Huber's

  !> The error growth that a fit of each degree may have, for each term and unit of weight. Random sites pass at
  !> once nearly everywhere.
  real(wp), parameter :: tolerated(3) = [2.5_wp, 6.0_wp, 40.0_wp]
  real(wp), parameter :: softening = 0.1_wp !! of the fit's radius: nearer neighbours weigh no more
  real(wp), parameter :: beyond_last = 1.1_wp !! a radius that has to hold every site, over the farthest's distance
  real(wp), parameter :: thin_direction = 0.1_wp !! of the widest: no slope is fitted across it

contains

  !> Fits the sites first to last; everything is in the tree's order. A robust fit takes one response.
  subroutine fit_model(tree, values, degree, method, n_fit, n_blend, first, last, radii, coefficients, counts, status)
    type(search_tree), intent(in) :: tree
    real(wp), intent(in) :: values(:, :) !! (sides, n)
    integer, intent(in) :: degree, method, n_fit, n_blend, first, last
    real(wp), intent(inout) :: radii(:), coefficients(:, :, :)
    integer, intent(out) :: counts(2) !! of the sites whose neighbourhood was widened, and whose degree was lowered
    integer, intent(out) :: status
    type(local_system) :: system
    type(resistant_fit) :: robust
    type(site_list) :: near, wide
    real(wp) :: reach
    integer :: widest, site, rows, kept
    logical :: sound

    counts = 0
    widest = min(tree%n - 1, 64*n_fit, max(2048, 4*n_fit))
    call prepare_system(system, widest + 1, tree%d, degree, size(values, 1), status)
    if (status == status_ok .and. method /= plain) call prepare_resistant(robust, widest, tree%d, degree, status)
    do site = first, last
      if (status == status_ok) call find_neighbours(tree, site, min(max(n_fit, n_blend) + 1, tree%n - 1), near, status)
      if (status /= status_ok) return
      radii(site) = radius_holding(near, n_blend)
      if (degree == 0) cycle
      rows = min(n_fit, widest)
      kept = degree
      call load(near)
      call try(sound)
      if (sound) then
        call finish(near)
        cycle
      end if

      do while (.not. sound .and. rows < widest)
        rows = min(2*rows, widest)
        call find_neighbours(tree, site, min(rows + 1, tree%n - 1), wide, status)
        if (status /= status_ok) return
        call load(wide)
        call try(sound)
      end do
      do while (.not. sound .and. kept > 1)
        kept = kept - 1
        call try(sound)
      end do
      if (kept < degree .or. .not. sound) counts(2) = counts(2) + 1
      if (sound .and. rows > n_fit) then
        ! The blending radius follows, so that the gaps which spoilt the narrow fit are covered.
        counts(1) = counts(1) + 1
        radii(site) = max(radii(site), reach)
        call finish(wide)
      else if (sound) then
        call finish(near)
      else
        rows = min(n_fit, widest)
        call load(near)
        call solve_by_svd(system, thin_direction, sound)
        call store()
      end if
    end do

  contains

    !> The distance of the next neighbour after `count`.
    real(wp) function radius_holding(list, count)
      type(site_list), intent(in) :: list
      integer, intent(in) :: count

      radius_holding = sqrt(list%squared(min(count + 1, list%count)))
      if (count >= list%count) radius_holding = beyond_last*radius_holding
    end function radius_holding

    subroutine load(list)
      type(site_list), intent(in) :: list
      real(wp) :: distance
      integer :: i

      reach = radius_holding(list, rows)
      call load_rows(system, tree, values, site, list%sites(:rows), 1/reach)
      do i = 1, rows
        distance = sqrt(list%squared(i))
        system%weights(i) = (reach - distance)/max(distance, softening*reach)
      end do
    end subroutine load

    subroutine try(passed)
      logical, intent(out) :: passed
      real(wp) :: weight
      integer :: unknowns

      unknowns = term_count(tree%d, kept)
      system%last = size(coefficients, 1)
      system%first = system%last - unknowns + 1
      call solve_by_qr(system)
      ! The floor keeps weights that are mere rounding, as when all the neighbours tie, from passing.
      weight = min(max(sum(system%weights(:rows))/rows, 0.02_wp), 1.0_wp)
      passed = error_growth(system)*weight <= tolerated(kept)*sqrt(real(unknowns*max(tree%d, 2), wp))
    end subroutine try

    subroutine finish(list)
      type(site_list), intent(in) :: list

      if (method /= plain) call resist(robust, system, tree, values, site, list, reach, method == by_ripple, &
                                       radii(site))
      call store()
    end subroutine finish

    subroutine store()
      real(wp) :: powers(0:3)
      integer :: side, t, used

      powers = [1.0_wp, 1/reach, 1/reach**2, 1/reach**3]
      used = system%last - system%first + 1
      do side = 1, system%sides
        coefficients(:system%first - 1, side, site) = 0
        do t = system%first, size(coefficients, 1)
          coefficients(t, side, site) = system%solution((side - 1)*used + t - system%first + 1) &
                                        *powers(count(system%terms(:, t) > 0))
        end do
      end do
    end subroutine store
  end subroutine fit_model
end module strewn_shepard_model_fits
