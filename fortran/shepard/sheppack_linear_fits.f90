!> The nodal fits of SHEPPACK's LSHEP, plain and robust, and RIPPLE, quirks and all.
!> Thacker et al. (2010, sections 3.7, 4.1 and 5).
module strewn_sheppack_linear_fits
  use strewn_kinds, only: wp, eps
  use strewn_status, only: status_ok, status_no_memory
  use strewn_search_tree, only: search_tree
  use strewn_search_neighbours, only: site_list, find_neighbours, diameter
  use strewn_shepard_system, only: local_system, prepare_system, load_rows, solve_checked, find_residuals
  use strewn_shepard_robust, only: huber, bisquare, median_deviation, run_stage, improve_seed
  implicit none
  private
  public :: ripple_width, fit_planes, fit_ripple, cap_radii

  integer, parameter :: ier_deficient = 2, ier_stage_failed = 3, ier_ripple_failed = 2

contains

  pure integer function neighbour_count(d, n)
    integer, intent(in) :: d, n

    neighbour_count = min(n - 1, (3*d + 1)/2)
  end function neighbour_count

  !> How many neighbours of every site RIPPLE needs.
  pure integer function ripple_width(d, n)
    integer, intent(in) :: d, n

    ripple_width = max(neighbour_count(d, n), d + 3)
  end function ripple_width

  !> LSHEP for the sites first to last of the tree. Results go to the place of each site's label.
  subroutine fit_planes(tree, values, robust, first, last, radii, slopes, warning, status)
    type(search_tree), intent(in) :: tree
    real(wp), intent(in) :: values(:, :) !! (1, n), in the tree's order
    logical, intent(in) :: robust
    integer, intent(in) :: first, last
    real(wp), intent(inout) :: radii(:), slopes(:, :)
    integer, intent(out) :: warning(2) !! the highest label that raised a code, and the code
    integer, intent(out) :: status
    type(local_system) :: system
    type(site_list) :: near
    real(wp), allocatable :: distances(:)
    real(wp) :: radius
    integer :: rows, site, ier
    logical :: deficient

    warning = 0
    rows = neighbour_count(tree%d, tree%n)
    allocate (distances(rows), stat=status)
    if (status /= 0) status = status_no_memory
    if (status == status_ok) call prepare_system(system, rows, tree%d, 1, 1, status)
    do site = first, last
      if (status == status_ok) call find_neighbours(tree, site, rows, near, status)
      if (status /= status_ok) return
      distances(:) = sqrt(near%squared(:rows))
      radius = distances(rows)
      call load_rows(system, tree, values, site, near%sites(:rows), 1.0_wp)
      if (robust) then
        system%weights(:rows) = 1
      else
        system%weights(:rows) = 0
        where (distances > 0) system%weights(:rows) = (1.1_wp*radius - distances)/(1.1_wp*radius*distances)
      end if
      call solve_checked(system, rows, deficient)
      ier = merge(ier_deficient, 0, deficient .or. (distances(1) <= 0 .and. .not. robust))
      if (robust) call reweigh(system, distances, radius, ier)
      radii(tree%labels(site)) = radius
      slopes(:, tree%labels(site)) = system%solution(:tree%d)
      if (ier /= 0 .and. tree%labels(site) > warning(1)) warning = [tree%labels(site), ier]
    end do
  end subroutine fit_planes

  subroutine reweigh(system, distances, radius, ier)
    type(local_system), intent(inout) :: system
    real(wp), intent(in) :: distances(:)
    real(wp), intent(inout) :: radius
    integer, intent(inout) :: ier
    real(wp) :: scale
    integer :: loss
    logical :: succeeded

    call find_residuals(system)
    do loss = huber, bisquare
      system%work(:system%rows) = system%residuals(:system%rows)
      scale = median_deviation(system%work(:system%rows), system%rows)
      if (.not. scale > eps) exit
      call run_stage(system, loss, scale, succeeded)
      if (.not. succeeded) then
        ier = ier_stage_failed
        return
      end if
    end do
    call shrink(system, distances, radius)
  end subroutine reweigh

  !> Ends the radius short of the first row that the latest solve played down.
  pure subroutine shrink(system, distances, radius)
    type(local_system), intent(in) :: system
    real(wp), intent(in) :: distances(:)
    real(wp), intent(inout) :: radius
    integer :: row

    row = findloc(system%weights(:system%rows) < 0.8_wp, .true., 1)
    if (row == 1) radius = distances(1)/2
    if (row > 1) radius = (distances(row - 1) + distances(row))/2
  end subroutine shrink

  !> RIPPLE, with the arguments of `fit_planes` and a table of `ripple_width` neighbours of every site.
  subroutine fit_ripple(tree, values, table, first, last, radii, slopes, warning, status)
    type(search_tree), intent(in) :: tree
    real(wp), intent(in) :: values(:, :)
    integer, intent(in), contiguous :: table(:, :)
    integer, intent(in) :: first, last
    real(wp), intent(inout) :: radii(:), slopes(:, :)
    integer, intent(out) :: warning(2), status
    type(local_system) :: system
    integer, allocatable :: chain(:), seed_sites(:), row_sites(:)
    real(wp), allocatable :: distances(:), seed(:), scratch(:)
    real(wp) :: best, scale, radius
    integer :: d, nearest, rows, site, start, dropped(2), i
    logical :: succeeded

    warning = 0
    d = tree%d
    nearest = neighbour_count(d, tree%n)
    rows = nearest + d + 3
    allocate (chain(d + 3), seed_sites(d + 1), row_sites(rows), distances(rows), seed(d), scratch((d + 4)**2), &
              stat=status)
    if (status /= 0) status = status_no_memory
    if (status == status_ok) call prepare_system(system, rows, d, 1, 1, status)
    if (status /= status_ok) return
    do site = first, last
      best = huge(best)
      seed = 0
      seed_sites(:) = table(:d + 1, site)
      do start = 1, nearest
        call follow_chain(table, site, table(start, site), chain)
        call load_rows(system, tree, values, site, chain, 1.0_wp)
        call improve_seed(system, 0.0_wp, best, dropped, seed, scratch)
        if (dropped(1) == 0) cycle
        seed_sites(:dropped(1) - 1) = chain(:dropped(1) - 1)
        seed_sites(dropped(1):dropped(2) - 2) = chain(dropped(1) + 1:dropped(2) - 1)
        seed_sites(dropped(2) - 1:) = chain(dropped(2) + 1:)
      end do
      system%solution(:d) = seed
      call load_rows(system, tree, values, site, seed_sites, 1.0_wp)
      call find_residuals(system)
      scale = max(1e-6_wp, median_deviation(system%residuals(:d + 1), nearest))

      rows = 0
      do i = 1, nearest
        call add_row(table(i, site))
      end do
      do i = 1, d + 1
        if (all(table(:nearest, site) /= seed_sites(i))) call add_row(seed_sites(i))
      end do
      radius = distances(nearest)
      call load_rows(system, tree, values, site, row_sites(:rows), 1.0_wp)
      call find_residuals(system)
      call run_stage(system, huber, scale, succeeded)
      if (succeeded) call run_stage(system, bisquare, scale, succeeded)
      if (succeeded) call shrink(system, distances, radius)
      if (.not. succeeded) warning = [max(warning(1), tree%labels(site)), ier_ripple_failed]
      radii(tree%labels(site)) = radius
      slopes(:, tree%labels(site)) = system%solution(:d)
    end do

  contains

    !> Keeps the rows in order of distance, and of arrival on a tie.
    subroutine add_row(other)
      integer, intent(in) :: other
      real(wp) :: distance
      integer :: row

      distance = sqrt(sum((tree%sites(other, :) - tree%sites(site, :))**2))
      rows = rows + 1
      do row = rows, 2, -1
        if (distances(row - 1) <= distance) exit
        distances(row) = distances(row - 1)
        row_sites(row) = row_sites(row - 1)
      end do
      distances(row) = distance
      row_sites(row) = other
    end subroutine add_row
  end subroutine fit_ripple

  !> Member j is the farthest free site among the j nearest to the member before it.
  pure subroutine follow_chain(table, site, start, chain)
    integer, intent(in), contiguous :: table(:, :)
    integer, intent(in) :: site, start
    integer, intent(out), contiguous :: chain(:)
    integer :: j, i

    chain(1) = start
    do j = 2, size(chain)
      do i = j, 1, -1
        chain(j) = table(i, chain(j - 1))
        if (chain(j) /= site .and. all(chain(:j - 1) /= chain(j))) exit
      end do
    end do
  end subroutine follow_chain

  !> No radius may pass half the largest distance between two sites.
  subroutine cap_radii(tree, radii)
    type(search_tree), intent(in) :: tree
    real(wp), intent(inout) :: radii(:)
    real(wp) :: half

    half = diameter(tree, 2*maxval(radii))/2
    radii = min(radii, half)
  end subroutine cap_radii
end module strewn_sheppack_linear_fits
