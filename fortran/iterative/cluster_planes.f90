!> Between values at sites and a plane for each of their clusters: the finest level of the multiscale preconditioner.
module strewn_cluster_planes
  use strewn_kinds, only: wp
  implicit none
  private
  public :: gather_means, depart_from_planes, spread_means

contains

  pure subroutine gather_means(labels, shares, values, means)
    integer, intent(in), contiguous :: labels(:) !! each site's cluster, from 0
    real(wp), intent(in), contiguous :: shares(:) !! of its cluster's weight
    real(wp), intent(in), contiguous :: values(:, :) !! (n, k)
    real(wp), intent(out), contiguous :: means(:, 0:) !! (k, clusters)
    integer :: i, j

    means = 0
    do i = 1, size(labels)
      do j = 1, size(values, 2)
        means(j, labels(i)) = means(j, labels(i)) + shares(i)*values(i, j)
      end do
    end do
  end subroutine gather_means

  !> Each value less its cluster's plane, times its precision; and the first moments of those about the centroids.
  pure subroutine depart_from_planes(labels, offsets, precisions, values, means, slopes, departures, moments)
    integer, intent(in), contiguous :: labels(:)
    real(wp), intent(in), contiguous :: offsets(:, :) !! (d, n), from the centroids
    real(wp), intent(in), contiguous :: precisions(:), values(:, :), means(:, 0:)
    real(wp), intent(in), contiguous :: slopes(:, :, 0:) !! (k, d, clusters)
    real(wp), intent(out), contiguous :: departures(:, :), moments(:, :, 0:)
    real(wp) :: departure
    integer :: i, j, axis, label

    moments = 0
    do i = 1, size(labels)
      label = labels(i)
      do j = 1, size(values, 2)
        departure = values(i, j) - means(j, label)
        do axis = 1, size(offsets, 1)
          departure = departure - offsets(axis, i)*slopes(j, axis, label)
        end do
        departure = precisions(i)*departure
        departures(i, j) = departure
        do axis = 1, size(offsets, 1)
          moments(j, axis, label) = moments(j, axis, label) + offsets(axis, i)*departure
        end do
      end do
    end do
  end subroutine depart_from_planes

  !> Adds the transpose of `gather_means`.
  pure subroutine spread_means(labels, shares, means, values)
    integer, intent(in), contiguous :: labels(:)
    real(wp), intent(in), contiguous :: shares(:), means(:, 0:)
    real(wp), intent(inout), contiguous :: values(:, :)
    integer :: i, j

    do j = 1, size(values, 2)
      do i = 1, size(labels)
        values(i, j) = values(i, j) + shares(i)*means(j, labels(i))
      end do
    end do
  end subroutine spread_means
end module strewn_cluster_planes
