!> Values for points that the blending radii do not reach: means of the nearest data.
!> LSHEPVAL's rule: Thacker et al. (2010, section 3.7).
module strewn_shepard_extrapolation
  use strewn_kinds, only: wp
  use strewn_status, only: status_ok
  use strewn_search_tree, only: search_tree
  use strewn_search_neighbours, only: site_list, find_nearest
  implicit none
  private
  public :: nearest_mean, fading_mean

  real(wp), parameter :: mean_weight = 1e-8_wp

contains

  !> LSHEPVAL's: the d + 1 nearest values, weighted by inverse squared distance.
  subroutine nearest_mean(tree, values, point, near, mean, status)
    type(search_tree), intent(in) :: tree
    real(wp), intent(in) :: values(:), point(:)
    type(site_list), intent(inout) :: near
    real(wp), intent(out) :: mean
    integer, intent(out) :: status
    real(wp) :: weight, total
    integer :: i

    mean = 0
    call find_nearest(tree, point, min(tree%d + 1, tree%n), 0, near, status)
    if (status /= status_ok .or. near%count == 0) return
    mean = values(near%sites(1))
    if (near%squared(1) <= 0) return
    total = 1
    do i = 2, near%count
      weight = near%squared(1)/near%squared(i)
      total = total + weight
      mean = mean + weight*values(near%sites(i))
    end do
    mean = mean/total
  end subroutine nearest_mean

  !> A continuous one. The nearest values have weights (r/distance - 1)**2, r being the distance to the next site,
  !> so each fades to nothing before it is replaced. Where all are about as far, the overall mean takes over.
  subroutine fading_mean(tree, values, overall, point, near, mean, status)
    type(search_tree), intent(in) :: tree
    real(wp), intent(in) :: values(:, :), overall(:), point(:)
    type(site_list), intent(inout) :: near
    real(wp), intent(out) :: mean(:, 0:) !! (sides, 0:0), or (sides, 0:d) with the gradient
    integer, intent(out) :: status
    real(wp) :: total, ratio, slope
    integer :: i, a, site, next

    mean = 0
    call find_nearest(tree, point, min(2*tree%d + 5, tree%n), 0, near, status)
    if (status /= status_ok .or. near%count == 0) return
    next = near%sites(near%count)
    associate (squared => near%squared(:near%count), outer => near%squared(near%count))
      squared = max(squared, 1e-100_wp)
      total = mean_weight
      do i = 1, near%count - 1
        ratio = sqrt(outer/squared(i))
        total = total + (ratio - 1)**2
        mean(:, 0) = mean(:, 0) + (ratio - 1)**2*(values(:, near%sites(i)) - overall)
      end do
      mean(:, 0) = overall + mean(:, 0)/total
      if (ubound(mean, 2) == 0) return
      do i = 1, near%count - 1
        site = near%sites(i)
        ratio = sqrt(outer/squared(i))
        do a = 1, tree%d
          slope = (point(a) - tree%sites(next, a))/outer - (point(a) - tree%sites(site, a))/squared(i)
          mean(:, a) = mean(:, a) + 2*(ratio - 1)*ratio/total*slope*(values(:, site) - mean(:, 0))
        end do
      end do
    end associate
  end subroutine fading_mean
end module strewn_shepard_extrapolation
