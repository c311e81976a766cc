!> Finds sites that repeat.
module strewn_replicates
  use strewn_kinds, only: wp
  use strewn_status, only: status_ok, status_no_memory
  implicit none
  private
  public :: group_replicates

contains

  !> Sweeps along a direction; a site joins the latest group whose first site is within the tolerance.
  !> Groups do not chain, so a fine transect does not collapse into one site.
  subroutine group_replicates(sites, position, order, tolerance, group, groups, status)
    real(wp), intent(in) :: sites(:, :) !! (d, n)
    real(wp), intent(in) :: position(:) !! of each site along a unit vector
    integer, intent(in) :: order(:) !! 0-based site numbers by rising position
    real(wp), intent(in) :: tolerance
    integer, intent(out) :: group(:) !! 0-based, numbered along the sweep
    integer, intent(out) :: groups, status
    integer, allocatable :: leader(:)
    real(wp), allocatable :: sorted(:)
    integer :: i, site, g

    groups = 0
    allocate (leader(size(order)), sorted(size(order)), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    do i = 1, size(order)
      sorted(i) = position(order(i) + 1)
    end do
    sweep: do i = 1, size(order)
      site = order(i) + 1
      do g = groups, 1, -1
        if (sorted(i) - sorted(g) > tolerance) exit
        if (sum(((sites(:, site) - sites(:, leader(g)))/max(tolerance, tiny(tolerance)))**2) <= 1) then
          group(site) = g - 1
          cycle sweep
        end if
      end do
      group(site) = groups
      groups = groups + 1
      leader(groups) = site
      sorted(groups) = sorted(i)
    end do sweep
    status = status_ok
  end subroutine group_replicates
end module strewn_replicates
