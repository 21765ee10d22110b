// Steps through a page of plain values, booleans or dictionary indices, from the end of its reset, and
// tells the unpacker what to cut. Plain values are one run with no header.
module run_decoder
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int Lanes = 4
) (
    input logic clk_i,
    input logic rst_i,

    // These must have been steady for two cycles of the reset.
    input encoding_e       encoding_i,
    input logic      [7:0] plain_width_i,

    input  logic         valid_i,
    input  logic  [39:0] data_i,
    input  size_t        page_bytes_i,
    output bits_t        take_o,

    input  lanes_t        wanted_i,
    output lanes_t        given_o,
    output logic   [ 7:0] width_o,
    output logic   [31:0] base_o,
    output code_e         code_o
);
  localparam int MaxIndexBits = 32;

  // Indices start with their width, and runs of booleans with their length.
  typedef enum logic [1:0] {
    Prefix, Check, Runs
  } state_e;

  state_e state_q;
  logic [7:0] width_q;
  // The bits that runs of booleans have left. The top one is the sign.
  logic [35:0] left_q;
  bits_t run_take, taken_q;
  logic [31:0] repeated;
  logic is_repeated;
  code_e run_code, code_q;

  run_reader #(.Lanes(Lanes), .ValueBits(MaxIndexBits)) u_runs (
      .*, .width_i(width_q), .is_bare_i(encoding_i == Plain), .valid_i(valid_i && state_q == Runs),
      .take_o(run_take), .is_repeated_o(is_repeated), .repeated_o(repeated), .code_o(run_code)
  );

  assign take_o = run_take | (valid_i && state_q == Prefix ? (encoding_i == Rle ? 32 : 8) : '0);
  assign width_o = is_repeated ? '0 : width_q;
  assign base_o = !is_repeated ? '0 : encoding_i == Rle ? 32'(repeated[7:0] != 0) : repeated;
  assign code_o = either(either(code_q, code_if(encoding_i == Rle && left_q[35], Truncated)), run_code);

  always_ff @(posedge clk_i) begin
    {taken_q, left_q} <= {run_take, left_q - 36'(taken_q)};
    case (state_q)
      Prefix:
      if (valid_i) begin
        {state_q, left_q} <= {Check, 1'b0, data_i[31:0], 3'b0};
        if (encoding_i == Indexed) width_q <= data_i[7:0];
      end
      Check:
      if (encoding_i == Indexed && int'(width_q) > MaxIndexBits) code_q <= BadRun;
      else if (encoding_i == Rle && 33'(left_q[34:3]) + 33'd4 > 33'(page_bytes_i)) code_q <= Truncated;
      else state_q <= Runs;
      default: ;
    endcase
    if (rst_i) begin
      {state_q, code_q, width_q} <= {encoding_i == Plain ? Runs : Prefix, NotRun, plain_width_i};
      {taken_q, left_q} <= '0;
    end
  end
endmodule
