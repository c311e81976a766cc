! Posterior variances at many points.

!> The kernels and unpenalised functions each come with a spare column, since f2py takes no empty array.
subroutine variance_form(m, s, h, d, t, p, form, near, kernels, trend, degrees, points, values, status)
  use strewn_kinds, only: wp
  use strewn_form_loops, only: quadratic_form
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: m, s, h, d, t, p
  integer, intent(in) :: m, s, h, d, t, p, near, degrees(d, t)
  real(wp), intent(in) :: form(m, m), kernels(p, s), trend(p, h), points(d, p)
  real(wp), intent(out) :: values(p)
  integer, intent(out) :: status

  call quadratic_form(form, kernels(:, :near), trend, degrees, points, values, status)
end subroutine variance_form

subroutine variance_cover(d, nb, m, pairs, children, centres, halves, margin, points, filling, cursors, members, &
                          weights)
  use strewn_kinds, only: wp
  use strewn_patches, only: cover_points
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: d, nb, m, pairs
  integer, intent(in) :: d, nb, m, pairs, children(nb), filling
  real(wp), intent(in) :: centres(d, nb), halves(nb), margin, points(d, m)
  integer, intent(inout) :: cursors(nb), members(pairs)
  real(wp), intent(inout) :: weights(pairs)

  call cover_points(children, centres, halves, margin, points, filling == 1, cursors, members, weights)
end subroutine variance_cover

!> Each patch is kriged from the sites nearest to its first probe, its centre, and from the best neighbours of the
!> others. The arguments before `ones` are as for iterative_local.
subroutine variance_patches(n, nb, d, m, g, bins, patches, count, pairs, family, tables, reach, h, corners, children, &
                            boxes, centres, widths, sites, ranks, factors, box_ranks, box_factors, nuggets, ones, &
                            ghosts, covariance, probes, nearest, wanted, points, starts, members, variances, status)
  use strewn_kinds, only: wp
  use strewn_coarse_to_fine, only: best_neighbours
  use strewn_patch_loops, only: patch_variances
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, nb, d, m, g, bins, patches, count, pairs
  integer, intent(in) :: n, nb, d, m, g, bins, patches, count, pairs, family, h, corners(4), children, nearest, wanted
  integer, intent(in) :: boxes(4, nb), ranks(n), box_ranks(nb), starts(patches + 1), members(pairs), ghosts(n)
  real(wp), intent(in) :: tables(10, bins, 2), reach, centres(3, nb), widths(*), sites(3, n), covariance(g, g)
  real(wp), intent(in) :: factors(n), box_factors(nb), nuggets(n), ones(n + nb), probes(3, count, patches), points(d, m)
  real(wp), intent(inout) :: variances(pairs)
  integer, intent(out) :: status
  integer :: chosen(nearest + count*wanted + 4), near(wanted), patch, probe, filled, found, i

  status = 0
  do patch = 1, patches
    call best_neighbours(probes(:, 1, patch), n + 1, nearest, h, children, boxes, centres, widths, sites, ranks, &
                         ones, box_ranks, ones, chosen, filled)
    do probe = 2, count
      call best_neighbours(probes(:, probe, patch), n + 1, wanted, h, children, boxes, centres, widths, sites, ranks, &
                           factors, box_ranks, box_factors, near, found)
      do i = 1, found
        chosen(filled + 1) = near(i)
        if (sum(merge(1, 0, chosen(:filled) == near(i))) == 0) filled = filled + 1
      end do
    end do
    chosen(filled + 1:filled + h) = corners(:h)
    call patch_variances(family, tables(:, :, 1), reach, h, probes(:, 1, patch), sites, nuggets, ghosts, covariance, &
                         chosen(:filled + h), points, members(starts(patch) + 1:starts(patch + 1)), &
                         variances(starts(patch) + 1:starts(patch + 1)), status)
    if (status /= 0) return
  end do
end subroutine variance_patches

!> The leading corner of `part` becomes those rows and columns of `whole`, which count from 0.
subroutine variance_submatrix(n, m, room, whole, kept, part)
  use strewn_kinds, only: wp
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, m, room
  integer, intent(in) :: n, m, room, kept(m)
  real(wp), intent(in) :: whole(n, n)
  real(wp), intent(inout) :: part(room, room)
  integer :: i, j

  do j = 1, m
    do i = 1, m
      part(i, j) = whole(kept(i) + 1, kept(j) + 1)
    end do
  end do
end subroutine variance_submatrix
