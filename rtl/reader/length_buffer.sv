// Holds the lengths of a page's strings, all of which come before its first character. It takes a row
// of `Lanes` in a cycle, and gives one length.
module length_buffer #(
    parameter int Width   = 32,
    parameter int Lanes   = 4,
    parameter int Strings = 1 << 17
) (
    input logic clk_i,
    input logic rst_i,

    input logic                        push_i,
    input logic [Lanes-1:0][Width-1:0] lengths_i,

    // The last row may have lanes with no meaning.
    output logic             valid_o,
    output logic [Width-1:0] length_o,
    input  logic             pop_i
);
  logic [Lanes-1:0][Width-1:0] row;
  logic [$clog2(Lanes)-1:0] lane_q;
  logic has_row, fetches, unused_ready;

  assign fetches = has_row && (!valid_o || pop_i);

  fifo #(.Width($bits(row)), .Depth(Strings / Lanes)) u_rows (
      .*, .ready_o(unused_ready), .data_i(lengths_i), .valid_o(has_row), .data_o(row), .pop_i(fetches && &lane_q)
  );

  always_ff @(posedge clk_i) begin
    if (fetches) {length_o, lane_q} <= {row[lane_q], lane_q + 1'b1};
    valid_o <= fetches || (valid_o && !pop_i);
    if (rst_i) {valid_o, lane_q} <= '0;
  end
endmodule
