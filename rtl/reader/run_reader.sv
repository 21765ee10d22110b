// Steps through the RLE and bit-packing hybrid, from the end of its reset, and says where the values
// are. A run's header takes a cycle for each byte of its length.
module run_reader
  import accel_pkg::*;
#(
    parameter int Lanes = 4,
    // Of a value that a run repeats.
    parameter int ValueBits = 32
) (
    input logic clk_i,
    input logic rst_i,

    // It must have been steady for a cycle.
    input logic [7:0] width_i,
    // The values have no run headers.
    input logic       is_bare_i,

    input  logic                   valid_i,
    input  logic  [ValueBits+7:0] data_i,
    output bits_t                  take_o,

    // The values are at the front of the window, unless they are repeated.
    input  lanes_t                 wanted_i,
    output lanes_t                 given_o,
    output logic                   is_repeated_o,
    output logic   [ValueBits-1:0] repeated_o,
    output code_e                  code_o
);
  localparam logic [3:0] LastHeaderByte = 9;

  // The bits that so many values take, and those of a repeated value with the byte before it.
  bits_t strides_q[Lanes+1], repeat_bits_q;
  logic [ValueBits-1:0] value_mask_q;
  size_t header_q;
  logic [69:0] header;
  logic [3:0] place_q;
  lanes_t level, count;
  logic is_at_header, reads_header, ends_header, is_packed;

  assign is_at_header = level == 0 && !is_bare_i;
  assign reads_header = valid_i && is_at_header && wanted_i != 0;
  assign ends_header = reads_header && !data_i[7];
  assign header = 70'(header_q) | 70'(data_i[6:0]) << 7 * place_q;
  assign is_packed = header[0];
  assign count = is_bare_i ? wanted_i : fewer(wanted_i, level);
  assign given_o = valid_i ? count : '0;

  always_comb begin
    take_o = valid_i && !is_repeated_o ? strides_q[count] : '0;
    if (reads_header) take_o = data_i[7] || is_packed ? 8 : repeat_bits_q;
  end

  // No page has 2^31 values, so a longer run may as well have that many.
  countdown #(.Lanes(Lanes)) u_left (
      .clk_i, .load_i(rst_i || ends_header), .take_i(is_bare_i ? '0 : given_o), .level_o(level),
      .value_i(rst_i ? '0 : is_packed ? {header[31:29] != 0, header[28:1], 3'b0} : size_t'(header[31:1]))
  );

  always_ff @(posedge clk_i) begin
    automatic bits_t value_bits = (bits_t'(width_i) + 10'd7) & ~10'd7;
    for (int lanes = 0; lanes <= Lanes; lanes++) strides_q[lanes] <= bits_t'(lanes) * bits_t'(width_i);
    {repeat_bits_q, value_mask_q} <= {value_bits + 10'd8, ~({ValueBits{1'b1}} << value_bits)};
    if (reads_header) begin
      {header_q, place_q} <= data_i[7] ? {header[31:0], place_q + 4'd1} : '0;
      {is_repeated_o, repeated_o} <= {!is_packed, data_i[8+:ValueBits] & value_mask_q};
      if (header[69:32] != 0 || (data_i[7] && place_q == LastHeaderByte)) code_o <= BadRun;
    end
    if (rst_i) {header_q, place_q, is_repeated_o, code_o} <= {37'd0, NotRun};
  end
endmodule
