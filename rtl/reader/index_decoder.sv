// Decodes a page of dictionary indices or of booleans, from the end of its reset.
module index_decoder
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int Lanes = 4
) (
    input logic clk_i,
    input logic rst_i,

    input encoding_e encoding_i,

    input  logic    [8*RunBytes-1:0] data_i,
    input  supply_t                  supply_i,
    output bytes_t                   take_o,

    input  lanes_t             wanted_i,
    output lanes_t             given_o,
    output size_t  [Lanes-1:0] values_o,
    output code_e              code_o
);
  localparam int MaxWidth = 32;

  // Indices start with their width, and runs of booleans with their length.
  bytes_t prefix_bytes, run_take;
  logic is_past_prefix_q, reads_prefix, is_bad_width, is_cut;
  logic [5:0] width_q;
  supply_t runs;
  size_t runs_left_q, length;
  code_e run_code;

  assign prefix_bytes = encoding_i == Indexed ? 1 : encoding_i == Rle ? 4 : 0;
  assign reads_prefix = !is_past_prefix_q && wanted_i != 0 && prefix_bytes <= supply_i.level;
  assign length = encoding_i == Rle ? data_i[31:0] : supply_i.left - size_t'(prefix_bytes);
  assign is_bad_width = reads_prefix && encoding_i == Indexed && int'(data_i[7:0]) > MaxWidth;
  assign is_cut = reads_prefix ? length > supply_i.left - size_t'(prefix_bytes)
      : !is_past_prefix_q && wanted_i != 0 && is_cut_short(supply_i, prefix_bytes);
  assign runs = '{level: bytes_within(runs_left_q, supply_i.level), left: runs_left_q};

  run_reader #(.Lanes(Lanes), .ValueBits(MaxWidth)) u_runs (
      .*, .width_i(width_q), .is_bare_i(encoding_i == Plain), .supply_i(runs), .take_o(run_take),
      .wanted_i(is_past_prefix_q ? wanted_i : '0), .code_o(run_code)
  );

  assign take_o = reads_prefix ? prefix_bytes : run_take;
  assign code_o = either(run_code, either(code_if(is_cut, Truncated), code_if(is_bad_width, BadRun)));

  always_ff @(posedge clk_i) begin
    runs_left_q <= reads_prefix ? length : runs_left_q - size_t'(run_take);
    if (reads_prefix) width_q <= encoding_i == Indexed ? data_i[5:0] : 6'd1;
    is_past_prefix_q <= !rst_i && (is_past_prefix_q || (reads_prefix && !is_bad_width));
  end
endmodule
