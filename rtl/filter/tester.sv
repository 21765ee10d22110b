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

    input operation_e       operation_i,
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
  localparam int Stages = $clog2(Ranges);

  typedef struct packed {
    logic has_value;
    logic is_less;
    logic is_greater;
  } finding_t;

  logic [Stages:0] valid_q;

  assign valid_o = valid_q[Stages];

  always_ff @(posedge clk_i) valid_q <= rst_i ? '0 : {valid_q[Stages-1:0], valid_i};

  // The key of -0 is -1.
  function automatic key_t with_one_zero(key_t key);
    return is_float_i && key == -1 ? '0 : key;
  endfunction

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_lane
    key_t key_q, other_q;
    logic has_value_q, is_within;
    finding_t [Stages-1:0] findings_q;
    finding_t found, finding;

    assign found = '{
            has_value: has_value_q,
            is_less: with_one_zero(key_q) < with_one_zero(other_q),
            is_greater: with_one_zero(key_q) > with_one_zero(other_q)
        };

    always_ff @(posedge clk_i) begin
      {key_q, other_q, has_value_q} <= {keys_i[lane], others_i[lane], has_value_i[lane]};
      findings_q <= $bits(findings_q)'({findings_q, found});
    end

    range_search #(.Ranges(Ranges)) u_ranges (.*, .key_i(key_q), .is_within_o(is_within));

    always_comb begin
      finding = findings_q[Stages-1];
      if (operation_i != Compare) begin
        {finding.is_less, finding.is_greater} = {operation_i == Within && !is_within, 1'b0};
      end
    end

    assign passes_o[lane] = !finding.has_value ? on_null_i
        : finding.is_less ? passing_i[0] : finding.is_greater ? passing_i[2] : passing_i[1];
  end
endmodule
