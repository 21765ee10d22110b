// One bank of the history, with a valid bit for each byte. It has two read ports, and so takes two
// block RAMs: one for the copies, and one for the read-out. A line that is read and written at once
// is read as it was. A copy's read takes a cycle, as other copies may wait for it, and the read-out's two.
//
// A block RAM cannot be cleared, so a flag for each row says whether the block has written to it.
// The flags are in LUT RAM, and a register for each group of them says the same of the group.
module history_bank
  import snappy_pkg::*;
(
    input logic clk_i,
    input logic clear_i,

    input logic        write_i,
    input row_t        write_row_i,
    input logic [ 7:0] write_bytes_i,
    input logic [63:0] write_data_i,

    input  row_t  [1:0] read_row_i,
    output held_t [1:0] held_o
);
  (* ram_style = "block" *) logic [7:0][8:0] lines[2**$bits(row_t)];
  logic [15:0] row_flags[32];
  logic [31:0] group_flags_q;
  logic [15:0] group;

  assign group = group_flags_q[write_row_i[8:4]] ? row_flags[write_row_i[8:4]] : '0;

  always_ff @(posedge clk_i) begin
    if (write_i) begin
      for (int at = 0; at < 8; at++) begin
        if (write_bytes_i[at] || !group[write_row_i[3:0]]) begin
          lines[write_row_i][at] <= {write_bytes_i[at], write_data_i[8*at+:8]};
        end
      end
      row_flags[write_row_i[8:4]] <= group | 16'd1 << write_row_i[3:0];
      group_flags_q[write_row_i[8:4]] <= 1'b1;
    end
    if (clear_i) group_flags_q <= '0;
  end

  for (genvar port = 0; port < 2; port++) begin : g_port
    logic [7:0][8:0] read_q, line;
    logic is_read_written_q, is_written;
    row_t row;

    assign row = read_row_i[port];

    always_ff @(posedge clk_i) begin
      read_q <= lines[row];
      is_read_written_q <= group_flags_q[row[8:4]] && row_flags[row[8:4]][row[3:0]];
    end

    if (port == 0) begin : g_direct
      assign {line, is_written} = {read_q, is_read_written_q};
    end else begin : g_registered
      always_ff @(posedge clk_i) {line, is_written} <= {read_q, is_read_written_q};
    end

    for (genvar at = 0; at < 8; at++) begin : g_byte
      assign held_o[port].valid[at] = is_written && line[at][8];
      assign held_o[port].data[8*at+:8] = line[at][7:0];
    end
  end
endmodule
