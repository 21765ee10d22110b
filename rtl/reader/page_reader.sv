// Decodes one page after another into a stream of rows and one of their values.
//
//   aligner -+-> level buffer -> level decoder --------------- rows ------------------>
//            |                        | demand
//            +-> page buffer -----> decoders -+-------------------------+-> values --->
//                                             +-> keys -> dictionary ---+
module page_reader
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int Lanes = 4,
    parameter int BufferWords = 512,
    parameter int LevelBytes = 1 << 16,
    parameter int PageStrings = 1 << 17,
    parameter int DictionaryBytes = 2 << 20,
    parameter int DictionaryBanks = 8
) (
    input logic clk_i,
    input logic rst_i,

    input form_t      form_i,
    input logic [7:0] max_level_i,
    input size_t      skip_i,
    input size_t      rows_i,

    input  word_t   data_i,
    input  supply_t supply_i,
    output bytes_t  take_o,

    input  logic   [Lanes-1:0] mask_i,
    input  lanes_t             mask_level_i,
    output lanes_t             mask_pop_o,

    output lanes_t             row_level_o,
    output logic   [Lanes-1:0] rows_o,
    input  lanes_t             row_pop_i,
    output lanes_t             value_level_o,
    output value_t [Lanes-1:0] values_o,
    input  lanes_t             value_pop_i,

    input  logic   heap_ready_i,
    output word_t  heap_data_o,
    output bytes_t heap_count_o,
    output size_t  heap_bytes_o,
    output size_t  longest_o,

    output logic  is_finished_o,
    output code_e code_o
);
  typedef enum logic [1:0] {
    NextPage, Decode, Discard, Finished
  } state_e;

  state_e state_q;
  page_t page;
  logic has_page, opens, is_exhausted, pushes_level, pushes_value;
  logic [$clog2(LevelBytes/WordBytes):0] level_words;
  logic [$clog2(BufferWords):0] page_words;
  code_e aligner_code, level_code, decoder_code, dictionary_code;

  // The page stays at the front of the aligner's queue while it is decoded.
  logic closes;

  aligner #(.LevelBytes(LevelBytes)) u_aligner (
      .*, .front_i(data_i[31:0]), .is_optional_i(max_level_i != 0),
      .level_ready_i(int'(level_words) < LevelBytes / WordBytes), .push_level_o(pushes_level),
      .value_ready_i(int'(page_words) < BufferWords), .push_value_o(pushes_value),
      .valid_o(has_page), .page_o(page), .pop_i(closes),
      .is_exhausted_o(is_exhausted), .code_o(aligner_code)
  );

  logic [8*RunBytes-1:0] level_data;
  word_t page_data;
  supply_t level_supply, page_supply;
  bytes_t level_take, page_take;

  byte_window #(.Bytes(RunBytes), .Depth(LevelBytes / WordBytes)) u_level_buffer (
      .*, .push_i(pushes_level), .word_i(data_i), .used_o(level_words),
      .open_i(opens), .offset_i('0), .bytes_i(page.level_bytes), .data_o(level_data),
      .supply_o(level_supply), .take_i(state_q == Discard ? level_supply.level : level_take)
  );

  byte_window #(.Depth(BufferWords)) u_page_buffer (
      .*, .push_i(pushes_value), .word_i(data_i), .used_o(page_words),
      .open_i(opens), .offset_i('0), .bytes_i(page.value_bytes), .data_o(page_data),
      .supply_o(page_supply), .take_i(state_q == Discard ? page_supply.level : page_take)
  );

  logic has_all_rows, is_through_page, has_row_room, has_demand_room;
  logic [Lanes-1:0] has_value, is_wanted, is_written, demand, kept;
  lanes_t demand_level, given;

  level_decoder #(.Lanes(Lanes)) u_levels (
      .*, .is_finished_o(has_all_rows), .open_i(opens), .is_dictionary_i(page.is_dictionary),
      .count_i(page.count), .is_through_page_o(is_through_page), .data_i(level_data),
      .supply_i(level_supply), .take_o(level_take), .ready_i(has_row_room && has_demand_room),
      .has_value_o(has_value), .is_wanted_o(is_wanted), .is_written_o(is_written),
      .code_o(level_code)
  );

  lane_fifo #(.Width(1), .Lanes(Lanes)) u_rows (
      .*, .ready_o(has_row_room), .push_i(is_written), .data_i(has_value),
      .level_o(row_level_o), .data_o(rows_o), .pop_i(row_pop_i)
  );

  // A bit for each value that the page must yet give: whether it is wanted.
  lane_fifo #(.Width(1), .Lanes(Lanes)) u_demand (
      .*, .ready_o(has_demand_room), .push_i(has_value), .data_i(is_wanted),
      .level_o(demand_level), .data_o(demand), .pop_i(given)
  );

  logic is_active_q, is_indexed, is_satisfied, is_drained, has_key_room, has_value_room, loads;
  value_t [Lanes-1:0] decoded, entries;
  size_t [Lanes-1:0] decoded_keys, keys;
  lanes_t key_level, served, looked_up, value_level;

  assign is_indexed = page.encoding == Indexed;
  assign is_satisfied = is_through_page && demand_level == 0;
  assign kept = demand & ~({Lanes{1'b1}} << given);
  assign loads = state_q == Decode && page.is_dictionary;

  decoders #(.Lanes(Lanes), .PageStrings(PageStrings)) u_decoders (
      .*, .stored_i(form_i.stored), .stored_width_i(form_i.stored_width),
      .makes_offsets_i(form_i.arrow == AsOffsets), .is_active_i(is_active_q),
      .encoding_i(page.encoding), .page_rows_i(page.count), .is_satisfied_i(is_satisfied),
      .is_drained_o(is_drained), .data_i(page_data), .supply_i(page_supply), .take_o(page_take),
      .wanted_i((is_indexed ? has_key_room : has_value_room) ? demand_level : '0),
      .is_first_kept_i(demand[0]), .given_o(given), .values_o(decoded), .code_o(decoder_code)
  );

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_key
    assign decoded_keys[lane] = decoded[lane][31:0];
  end

  lane_fifo #(.Width($bits(size_t)), .Lanes(Lanes)) u_keys (
      .*, .ready_o(has_key_room), .push_i(is_indexed ? kept : '0), .data_i(decoded_keys),
      .level_o(key_level), .data_o(keys), .pop_i(served)
  );

  dictionary #(.Lanes(Lanes), .Bytes(DictionaryBytes), .Banks(DictionaryBanks)) u_dictionary (
      .*, .width_i(is_text(form_i.stored) ? form_i.width : form_i.stored_width),
      .store_i(loads ? value_level : '0), .entries_i(values_o),
      .wanted_i(has_value_room ? key_level : '0), .keys_i(keys), .served_o(served),
      .given_o(looked_up), .values_o(entries), .code_o(dictionary_code)
  );

  lane_fifo #(.Width($bits(value_t)), .Lanes(Lanes)) u_values (
      .*, .ready_o(has_value_room), .push_i(is_indexed ? ~({Lanes{1'b1}} << looked_up) : kept),
      .data_i(is_indexed ? entries : decoded),
      .level_o(value_level), .data_o(values_o), .pop_i(loads ? value_level : value_pop_i)
  );

  logic ends_page;

  assign value_level_o = loads ? '0 : value_level;
  assign opens = state_q == NextPage && has_page && !has_all_rows;
  assign ends_page = state_q == Decode && is_satisfied && is_drained
      && key_level == 0 && looked_up == 0 && !(loads && value_level != 0);
  assign closes = state_q == Discard && level_supply.left == 0 && page_supply.left == 0;
  assign is_finished_o = state_q == Finished;

  always_ff @(posedge clk_i) begin
    automatic code_e code = code_if(state_q == NextPage && is_exhausted && !has_all_rows, TooFewValues);
    code = either(either(level_code, decoder_code), either(dictionary_code, code));
    // Pages before a damaged one may have all the rows.
    if (!has_page && state_q == NextPage && !has_all_rows) code = either(aligner_code, code);
    code_o <= either(code_o, code);
    is_active_q <= !ends_page && (is_active_q || demand_level != 0);
    unique case (state_q)
      NextPage: state_q <= has_all_rows ? Finished : opens ? Decode : NextPage;
      // What is left of the last page is of no use to anyone.
      Decode: if (ends_page) state_q <= has_all_rows ? Finished : Discard;
      Discard: if (closes) state_q <= NextPage;
      Finished: ;
    endcase
    if (rst_i) {state_q, code_o, is_active_q} <= {NextPage, NotRun, 1'b0};
  end
endmodule
