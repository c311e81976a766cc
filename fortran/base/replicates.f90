!> Finds sites that repeat.
module strewn_replicates
  use strewn_kinds, only: wp, i8
  use strewn_status, only: status_ok, status_no_memory
  implicit none
  private
  public :: group_replicates

  integer, parameter :: lanes = 2048 !! a power of two; the first axis wraps round them
  real(wp), parameter :: lane_width = 16, reach = 1.01_wp !! in tolerances; the reach allows for rounding

contains

  !> Sweeps along a direction; a site joins the latest group whose first site is within the tolerance.
  !> Groups do not chain, so a fine transect does not collapse into one site.
  !> Many groups may be abreast of a site, so they are listed by lanes across the first axis.
  subroutine group_replicates(sites, position, order, tolerance, group, groups, status)
    real(wp), intent(in) :: sites(:, :) !! (d, n)
    real(wp), intent(in) :: position(:) !! of each site along a unit vector
    integer, intent(in) :: order(:) !! 0-based site numbers by rising position
    real(wp), intent(in) :: tolerance
    integer, intent(out) :: group(:) !! 0-based, numbered along the sweep
    integer, intent(out) :: groups, status
    integer, allocatable :: leader(:), earlier(:) !! of each group: its first site, and the group before it in its lane
    real(wp), allocatable :: sorted(:)
    real(wp) :: radius
    integer :: latest(0:lanes - 1), i, site, g

    groups = 0
    allocate (leader(size(order)), earlier(size(order)), sorted(size(order)), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    do i = 1, size(order)
      sorted(i) = position(order(i) + 1)
    end do
    radius = max(tolerance, tiny(tolerance))
    latest = 0
    do i = 1, size(order)
      site = order(i) + 1
      g = 0
      if (is_abreast(groups)) g = group_in_reach()
      if (g == 0) then
        groups = groups + 1
        g = groups
        leader(g) = site
        sorted(g) = sorted(i)
      end if
      group(site) = g - 1
    end do
    status = status_ok

  contains

    logical function is_abreast(other)
      integer, intent(in) :: other

      is_abreast = other > 0
      if (is_abreast) is_abreast = sorted(i) - sorted(other) <= tolerance
    end function is_abreast

    !> The latest, or 0.
    integer function group_in_reach() result(found)
      integer :: own, left, right

      ! A group is listed only once a site is abreast of it, so a sparse sweep reads no coordinates.
      own = lane(leader(groups), 0.0_wp)
      if (latest(own) /= groups) then
        earlier(groups) = latest(own)
        latest(own) = groups
      end if
      left = lane(site, -reach)
      right = lane(site, reach)
      found = first_in_reach(latest(left))
      if (right /= left) found = max(found, first_in_reach(latest(right)))
    end function group_in_reach

    integer function first_in_reach(start) result(found)
      integer, intent(in) :: start

      found = start
      do while (is_abreast(found))
        if (sum(((sites(:, site) - sites(:, leader(found)))/radius)**2) <= 1) return
        found = earlier(found)
      end do
      found = 0
    end function first_in_reach

    integer function lane(member, shift)
      integer, intent(in) :: member
      real(wp), intent(in) :: shift !! in tolerances

      lane = int(iand(floor(((sites(1, member) - sites(1, 1))/radius + shift)/lane_width, i8), lanes - 1_i8))
    end function lane
  end subroutine group_replicates
end module strewn_replicates
