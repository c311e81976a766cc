! Tables of text.

subroutine table_split(n, text, offset, separator, field_room, field_start, row_room, widths, fields, rows)
  use, intrinsic :: iso_c_binding, only: c_int8_t
  use strewn_fields, only: split_fields
  use strewn_kinds, only: i8
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, field_room, row_room
  integer(i8), intent(in) :: n, offset, field_room, row_room
  integer(c_int8_t), intent(in) :: text(n)
  integer(c_int8_t), intent(in) :: separator  ! f2py declares this C type only if some scalar has it
  integer(i8), intent(inout) :: field_start(field_room), widths(row_room)
  integer(i8), intent(out) :: fields, rows

  call split_fields(n, text, offset, int(separator), field_room, field_start, row_room, widths, fields, rows)
end subroutine table_split

subroutine table_numbers(n, text, fields, field_start, lines, row_start, widths, m, rows, column, powers, values, kinds)
  use, intrinsic :: iso_c_binding, only: c_int8_t
  use strewn_decimals, only: read_decimals
  use strewn_kinds, only: i8, wp
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, fields, lines, m
  integer(i8), intent(in) :: n, fields, lines, m, column
  integer(c_int8_t), intent(in) :: text(n)
  integer(i8), intent(in) :: field_start(fields), row_start(lines), widths(lines), rows(m)
  real(wp), intent(in) :: powers(2, 541)
  real(wp), intent(inout) :: values(m)
  integer(c_int8_t), intent(inout) :: kinds(m)

  call read_decimals(text, field_start, row_start, widths, rows, column, powers, values, kinds)
end subroutine table_numbers
