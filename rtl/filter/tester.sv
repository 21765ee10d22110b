// Finds which rows pass a step, `Lanes` a cycle, in a pipeline that never stalls.
module tester
  import accel_pkg::*;
  import filter_pkg::*;
#(
    parameter int Lanes  = 4,
    parameter int Ranges = 32
) (
    input logic clk_i,
    input logic rst_i,

    // Whether it compares two columns, or searches the ranges.
    input logic             compares_i,
    input logic             is_float_i,
    // Which findings pass: less (or no), equal (or yes), and greater, from the lowest bit.
    input logic       [2:0] passing_i,
    input logic             on_null_i,

    input logic                    store_i,
    input key_t                    low_i,
    input key_t                    high_i,
    input logic [$clog2(Ranges):0] count_i,

    input logic             valid_i,
    input logic [Lanes-1:0] has_value_i,
    input key_t [Lanes-1:0] keys_i,
    input key_t [Lanes-1:0] others_i,

    output logic             valid_o,
    output logic [Lanes-1:0] passes_o
);
  // Those of the search. The outcome takes one more.
  localparam int Stages = $clog2(Ranges) + 1;

  delay #(.Cycles(Stages + 1)) u_valid (.*, .data_i(valid_i), .data_o(valid_o));

  // The key of -0 is -1, and a float has at most 64 bits.
  function automatic key_t with_one_zero(key_t key);
    return is_float_i && &key[63:0] ? '0 : key;
  endfunction

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_lane
    key_t key_q, other_q;
    logic has_value_q, has_value, is_less, is_equal, is_within;

    delay #(.Width(3), .Cycles(Stages - 1)) u_order (
        .clk_i, .rst_i(1'b0), .data_i({has_value_q, key_q < other_q, key_q == other_q}),
        .data_o({has_value, is_less, is_equal})
    );

    range_search #(.Ranges(Ranges)) u_ranges (.*, .key_i(keys_i[lane]), .is_within_o(is_within));

    always_ff @(posedge clk_i) begin
      {key_q, other_q, has_value_q} <= {with_one_zero(keys_i[lane]), with_one_zero(others_i[lane]), has_value_i[lane]};
      if (!has_value) passes_o[lane] <= on_null_i;
      else if (compares_i) passes_o[lane] <= is_less ? passing_i[0] : is_equal ? passing_i[1] : passing_i[2];
      else passes_o[lane] <= is_within ? passing_i[1] : passing_i[0];
    end
  end
endmodule
