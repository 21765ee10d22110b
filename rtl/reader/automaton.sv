// Matches strings against a pattern, eight bytes a cycle, with a bit of state for each position of the
// pattern (the shift-and algorithm). Its answer comes three cycles after a string's last bytes.
module automaton
  import reader_pkg::*;
#(
    parameter int Positions = 128
) (
    input logic clk_i,
    input logic rst_i,

    input position_t [Positions-1:0] pattern_i,

    // A bit for each byte that is there.
    input logic [7:0]      present_i,
    input logic [7:0][7:0] bytes_i,
    input logic            ends_i,

    output logic matches_o
);
  typedef logic [Positions-1:0] states_t;

  states_t starts, loops, accepts, states_q, last_q;
  // For each byte, the positions that it may enter.
  states_t [7:0] enters_q;
  logic [7:0] present_q;
  logic ends_q, is_between_q;

  for (genvar place = 0; place < Positions; place++) begin : g_position
    assign {starts[place], loops[place]} = {pattern_i[place].is_start, pattern_i[place].loops};
    assign accepts[place] = pattern_i[place].accepts;
  end

  always_ff @(posedge clk_i) begin
    automatic states_t states = states_q;
    automatic logic is_between = ends_q || (is_between_q && !present_q[0]);
    for (int at = 0; at < 8; at++) begin
      for (int place = 0; place < Positions; place++) begin
        enters_q[at][place] <= present_i[at] && !starts[place] && bytes_i[at] == pattern_i[place].letter;
      end
      states = (states << 1 & enters_q[at]) | (present_q[at] ? states & loops : states);
    end
    {present_q, ends_q} <= {present_i, ends_i};
    {states_q, last_q, is_between_q} <= {is_between ? starts : states, states, is_between || rst_i};
    matches_o <= (last_q & accepts) != '0;
  end
endmodule
