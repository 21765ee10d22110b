// Decodes definition levels, and joins them with the mask of wanted rows. From those it tells the
// decoders how many values to give and which to keep, and the assembler where the nulls go.
module level_decoder
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int Lanes = 4
) (
    input logic clk_i,
    // While this is set, it takes the rows to pass over and to read.
    input logic rst_i,

    input  size_t      skip_i,
    input  size_t      rows_i,
    // The level of a value. If it is 0, the pages have no levels.
    input  logic [7:0] max_level_i,
    output logic       is_finished_o,

    input  logic  open_i,
    input  logic  is_dictionary_i,
    input  size_t count_i,
    output logic  is_through_page_o,

    input  logic    [8*RunBytes-1:0] data_i,
    input  supply_t                  supply_i,
    output bytes_t                   take_o,

    input  logic   [Lanes-1:0] mask_i,
    input  lanes_t             mask_level_i,
    output lanes_t             mask_pop_o,

    // A bit for each row of this cycle.
    input  logic             ready_i,
    output logic [Lanes-1:0] has_value_o,
    output logic [Lanes-1:0] is_wanted_o,
    // The same as `is_wanted_o`, but for a dictionary's entries, which are not rows.
    output logic [Lanes-1:0] is_written_o,
    output code_e            code_o
);
  size_t skip_q, rows_q, page_left_q;
  logic is_dictionary_q, has_levels, skips;
  lanes_t wanted, decoded, count;
  logic [Lanes-1:0][7:0] levels;
  logic [Lanes-1:0] is_bad;
  logic [3:0] width_q;
  code_e run_code;

  assign has_levels = max_level_i != 0 && !is_dictionary_q;
  assign skips = skip_q != 0 && !is_dictionary_q;
  assign is_finished_o = skip_q == 0 && rows_q == 0;
  assign is_through_page_o = page_left_q == 0 || is_finished_o;

  always_comb begin
    wanted = ready_i ? lanes_within(page_left_q, lanes_t'(Lanes)) : '0;
    if (!is_dictionary_q) wanted = lanes_within(skips ? skip_q : rows_q, wanted);
    if (!is_dictionary_q && !skips && mask_level_i < wanted) wanted = '0;
  end

  run_reader #(.Lanes(Lanes), .ValueBits(8)) u_runs (
      .*, .rst_i(rst_i || open_i), .width_i(6'(width_q)), .is_bare_i(1'b0),
      .wanted_i(has_levels ? wanted : '0), .given_o(decoded), .values_o(levels), .code_o(run_code)
  );

  assign count = has_levels ? decoded : wanted;
  assign mask_pop_o = is_dictionary_q || skips ? '0 : count;

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_lane
    assign has_value_o[lane] = lane < count && (!has_levels || levels[lane] == max_level_i);
    assign is_written_o[lane] = lane < mask_pop_o && mask_i[lane];
    assign is_wanted_o[lane] = is_dictionary_q || is_written_o[lane];
    assign is_bad[lane] = lane < decoded && levels[lane] > max_level_i;
  end

  assign code_o = either(run_code, code_if(is_bad != '0, BadLevel));

  always_ff @(posedge clk_i) begin
    page_left_q <= open_i ? count_i : page_left_q - size_t'(count);
    for (int place = 0; place < 8; place++) if (max_level_i[place]) width_q <= 4'(place + 1);
    if (open_i) is_dictionary_q <= is_dictionary_i;
    if (skips) skip_q <= skip_q - size_t'(count);
    rows_q <= rows_q - size_t'(mask_pop_o);
    if (rst_i) {skip_q, rows_q, page_left_q} <= {skip_i, rows_i, 32'd0};
  end
endmodule
