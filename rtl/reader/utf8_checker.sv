// Checks strings as UTF-8, up to a word of one string a cycle. Whether a byte is allowed depends
// only on the three before it, so all bytes are checked at once.
module utf8_checker
  import accel_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    // The next `count_i` bytes of a string, and whether they are its last.
    input logic   valid_i,
    input word_t  data_i,
    input bytes_t count_i,
    input logic   ends_i,

    // Two cycles later.
    output logic is_bad_o
);
  // The three bytes before a place, the nearest one highest.
  typedef logic [2:0][7:0] history_t;

  function automatic logic is_within_character(history_t history);
    return history[2] >= 8'hc0 || history[1] >= 8'he0 || history[0] >= 8'hf0;
  endfunction

  function automatic logic is_allowed(history_t history, logic [7:0] next);
    if (!is_within_character(history)) return next < 8'h80 || next inside {[8'hc2 : 8'hf4]};
    // These narrower ranges rule out overlong forms, surrogates, and what lies past U+10FFFF.
    case (history[2])
      8'he0:   return next inside {[8'ha0 : 8'hbf]};
      8'hed:   return next inside {[8'h80 : 8'h9f]};
      8'hf0:   return next inside {[8'h90 : 8'hbf]};
      8'hf4:   return next inside {[8'h80 : 8'h8f]};
      default: return next inside {[8'h80 : 8'hbf]};
    endcase
  endfunction

  history_t history_q;
  logic [8*(3+WordBytes)-1:0] stream;
  logic [WordBytes-1:0] is_refused_q;
  // For each place, whether a character is open before it.
  logic [WordBytes:0] is_open_q;
  logic valid_q, ends_q;
  bytes_t count_q;

  assign stream = {data_i, history_q};

  always_ff @(posedge clk_i) begin
    for (int at = 0; at <= WordBytes; at++) is_open_q[at] <= is_within_character(stream[8*at+:24]);
    for (int at = 0; at < WordBytes; at++) is_refused_q[at] <= !is_allowed(stream[8*at+:24], data_i[8*at+:8]);
    {valid_q, ends_q, count_q} <= {valid_i, ends_i, count_i};
    is_bad_o <= valid_q && ((is_refused_q & first_bytes(count_q)) != '0 || (ends_q && is_open_q[count_q]));
    // Only a string's last piece may have fewer than 56 bytes.
    if (valid_i) history_q <= ends_i ? '0 : count_i[6] ? data_i[8*61+:24] : data_i[8*53+:24];
    if (rst_i) {history_q, valid_q, is_bad_o} <= '0;
  end
endmodule
