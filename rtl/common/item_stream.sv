// Reads a region of whole, aligned items of `Bytes` bytes, and shows the next in a register.
module item_stream
  import accel_pkg::*;
#(
    parameter int Bytes = 8,
    parameter int Depth = 32
) (
    input logic clk_i,
    input logic rst_i,

    // Starts a region, once it has fetched the one before. The last item may be incomplete.
    input  logic    open_i,
    input  region_t region_i,
    output logic    has_fetched_o,

    output logic               valid_o,
    output logic [8*Bytes-1:0] item_o,
    output logic               is_last_o,
    input  logic               pop_i,

    output read_req_t read_o,
    input  read_rsp_t read_i
);
  localparam int Shift = $clog2(Bytes);

  logic [WordBytes/Bytes-1:0][8*Bytes-1:0] items;
  logic [5-Shift:0] place_q;
  // The items after the next.
  logic [31-Shift:0] later_q;
  logic has_word, fetches;

  assign fetches = has_word && (!valid_o || pop_i);

  word_source #(.Depth(Depth)) u_source (
      .*, .valid_o(has_word), .word_o(items), .pop_i(fetches && (&place_q || later_q == 0))
  );

  always_ff @(posedge clk_i) begin
    if (fetches) begin
      {item_o, is_last_o, has_fetched_o} <= {items[place_q], {2{later_q == 0}}};
      {place_q, later_q} <= {place_q + 1'b1, later_q - 1'b1};
    end
    valid_o <= fetches || (valid_o && !pop_i);
    if (open_i) begin
      {place_q, has_fetched_o} <= {region_i.address[5:Shift], region_i.bytes == 0};
      later_q <= $bits(later_q)'((region_i.bytes - 1) >> Shift);
    end
    if (rst_i) {valid_o, has_fetched_o} <= 2'b01;
  end
endmodule
