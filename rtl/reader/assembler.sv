// Gives each wanted row its place in Arrow's buffers: a value of its Arrow width, zeros for a null,
// and a bit of validity.
module assembler
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int Lanes = 4
) (
    input logic clk_i,
    input logic rst_i,

    input form_t form_i,

    // A bit for each row: whether it has a value.
    input  lanes_t             row_level_i,
    input  logic   [Lanes-1:0] rows_i,
    output lanes_t             row_pop_o,
    input  lanes_t             value_level_i,
    input  value_t [Lanes-1:0] values_i,
    output lanes_t             value_pop_o,

    // No more rows will be announced.
    input  logic is_last_i,
    output logic is_finished_o,

    input  logic         ready_i,
    output word_t        data_o,
    output bytes_t       count_o,
    output logic         has_validity_o,
    output logic   [7:0] validity_o,

    output size_t row_count_o,
    output size_t null_count_o
);
  value_t [Lanes-1:0] placed, placed_q;
  logic [Lanes-1:0] valid_q, bits;
  lanes_t count_q, written;
  size_t offset_q;
  // Offsets start with a zero, which is no row.
  logic is_opening_q, flushes, has_bits;
  logic [7:0] packed_bits;

  function automatic value_t widened(value_t stored);
    value_t reversed = {<<8{stored}};
    unique case (form_i.stored)
      StoredInteger:
      return form_i.stored_width == 4 ? 128'($signed(stored[31:0])) : 128'($signed(stored[63:0]));
      StoredBigEndian: return $signed(reversed) >>> {4'(-form_i.stored_width), 3'b0};
      default: return stored;
    endcase
  endfunction

  always_comb begin
    automatic lanes_t used = '0;
    automatic size_t offset = offset_q;
    {row_pop_o, value_pop_o} = '0;
    for (int lane = 0; lane < Lanes; lane++) begin
      placed[lane] = rows_i[lane] ? widened(values_i[$clog2(Lanes)'(used)]) : '0;
      offset += placed[lane][31:0];
      if (form_i.arrow == AsOffsets) placed[lane][31:0] = offset;
      used += lanes_t'(rows_i[lane]);
      if (ready_i && lane < row_level_i && used <= value_level_i) begin
        {row_pop_o, value_pop_o} = {lanes_t'(lane + 1), used};
      end
    end
  end

  assign written = ready_i ? count_q : '0;
  assign flushes = ready_i && is_last_i && row_level_i == 0 && count_q == 0;

  word_t joined;

  always_comb begin
    automatic value_t kept = ~(~value_t'(0) << {form_i.width, 3'b0});
    joined = '0;
    for (int lane = 0; lane < Lanes; lane++) begin
      joined |= word_t'(value_t'(placed_q[lane] & kept)) << {6'(lane) * 6'(form_i.width), 3'b0};
      bits[lane] = placed_q[lane][0];
    end
  end

  bit_packer #(.Lanes(Lanes)) u_bits (
      .*, .bits_i(bits), .count_i(written), .flush_i(flushes),
      .valid_o(has_bits), .byte_o(packed_bits)
  );

  bit_packer #(.Lanes(Lanes)) u_validity (
      .*, .bits_i(valid_q), .count_i(is_opening_q ? '0 : written), .flush_i(flushes),
      .valid_o(has_validity_o), .byte_o(validity_o)
  );

  assign data_o = {joined[$bits(word_t)-1:8], form_i.arrow == AsBits ? packed_bits : joined[7:0]};
  assign count_o = form_i.arrow == AsBits ? bytes_t'(has_bits) : 7'(written) * 7'(form_i.width);

  always_ff @(posedge clk_i) begin
    if (ready_i) {placed_q, valid_q, count_q, is_opening_q} <= {placed, rows_i, row_pop_o, 1'b0};
    if (row_pop_o != 0) offset_q <= placed[int'(row_pop_o)-1][31:0];
    row_count_o <= row_count_o + size_t'(row_pop_o);
    null_count_o <= null_count_o + size_t'(row_pop_o) - size_t'(value_pop_o);
    is_finished_o <= is_finished_o || flushes;
    if (rst_i) begin
      {placed_q[0][31:0], offset_q, row_count_o, null_count_o, is_finished_o} <= '0;
      {count_q, is_opening_q} <= {lanes_t'(form_i.arrow == AsOffsets), 1'b1};
    end
  end
endmodule
