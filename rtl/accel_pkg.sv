// The types that all engines share. `docs/card/interface.md` specifies the numbers.
package accel_pkg;

  localparam int WordBytes = 64;

  typedef logic [8*WordBytes-1:0] word_t;
  typedef logic [63:0] addr_t;
  typedef logic [57:0] word_addr_t;
  typedef logic [31:0] size_t;
  // From none to all of the bytes of a word, and of the lanes of a stage.
  typedef logic [6:0] bytes_t;
  typedef logic [9:0] bits_t;
  typedef logic [2:0] lanes_t;
  // The widest value of a column.
  typedef logic [127:0] value_t;

  typedef struct packed {
    addr_t address;
    size_t bytes;
  } region_t;

  // What the host puts into a ring.
  typedef struct packed {
    region_t descriptor;
    logic [47:0] cycle_limit;
  } order_t;

  // The commands that may be pending at once. The host gives each a slot.
  localparam int Slots = 32;
  typedef logic [$clog2(Slots)-1:0] slot_t;

  localparam int Version = 4;

  typedef enum logic [3:0] {
    Identify   = 0,
    Decompress = 1,
    Read       = 2,
    Filter     = 3,
    Merge      = 4,
    Chain      = 7,
    Aggregate  = 8
  } opcode_e;

  typedef enum logic [6:0] {
    NotRun             = 0,
    Done               = 1,
    BadDescriptor      = 16,
    WrongVersion       = 17,
    BadAddress         = 18,
    OutputFull         = 19,
    NoEngine           = 20,
    Aborted            = 22,
    Truncated          = 32,
    BadPageHeader      = 33,
    BadEncoding        = 34,
    BadLevel           = 35,
    BadRun             = 36,
    BadIndex           = 37,
    NoDictionary       = 38,
    BadDeltaHeader     = 39,
    TooFewValues       = 40,
    SnappyLength       = 41,
    SnappyOffset       = 42,
    BadChecksum        = 43,
    BadUtf8            = 44,
    PageTooLarge       = 64,
    DictionaryTooLarge = 65,
    Unsupported        = 66,
    SnappyBlock        = 67
  } code_e;

  // A burst has `last` + 1 words, and never crosses 4 KiB.
  typedef struct packed {
    word_addr_t first;
    logic [5:0] last;
  } burst_t;

  // A reader asks only for what it has room for, so it takes each word as it comes.
  typedef struct packed {
    logic   valid;
    burst_t burst;
  } read_req_t;

  typedef struct packed {
    logic ready;
    logic has_word;
    word_t word;
  } read_rsp_t;

  typedef struct packed {
    logic [WordBytes-1:0] strobe;
    word_t data;
  } beat_t;

  // A writer offers a burst only once it has all of its beats.
  typedef struct packed {
    logic   valid;
    burst_t burst;
    beat_t  beat;
  } write_req_t;

  typedef struct packed {
    logic ready;
    logic ends_burst;
  } write_rsp_t;

  // The next word of the descriptor.
  typedef struct packed {
    logic valid;
    logic [63:0] word;
  } field_t;

  typedef struct packed {
    logic ready;
    // Whether the word must fit a `size_t`.
    logic is_size;
  } field_req_t;

  // An engine runs from the end of its reset until it has a code. Its answer is `first`, as that
  // stands then, and the items that it gave on the way.
  typedef struct packed {
    code_e code;
    size_t first;
    logic has_item;
    logic [63:0] item;
  } result_t;

  // What a window says of the part that it shows.
  typedef struct packed {
    // All that it shows has arrived. Past the part's end it shows arbitrary bytes, so damage stalls
    // no stage.
    logic valid;
    // The bits that have been taken of the first byte shown.
    logic [2:0] first_bit;
    // These two lag a cycle behind the takes: the bytes left, and whether more were taken.
    size_t left;
    logic is_overrun;
  } supply_t;

  function automatic code_e code_if(logic holds, code_e code);
    return holds ? code : NotRun;
  endfunction

  function automatic code_e either(code_e first, code_e second);
    return first != NotRun ? first : second;
  endfunction

  // The lesser of `size` and a power of two, with no carry chain.
  function automatic bytes_t at_most(size_t size, bytes_t power);
    return (size & ~(size_t'(power) - 1)) != 0 ? power : bytes_t'(size) & (power - 1);
  endfunction

  // The words that hold `bytes` bytes from `offset` on.
  function automatic size_t words_of(logic [5:0] offset, size_t bytes);
    return bytes == 0 ? 0 : size_t'((33'(bytes) + 33'(offset) + 33'd63) >> 6);
  endfunction

  function automatic lanes_t fewer(lanes_t first, lanes_t second);
    return first < second ? first : second;
  endfunction

  function automatic bits_t in_bits(bytes_t bytes);
    return {bytes, 3'b0};
  endfunction

  // A bit for each of the first `count` bytes of a word.
  function automatic logic [WordBytes-1:0] first_bytes(bytes_t count);
    return ~({WordBytes{1'b1}} << count);
  endfunction

  function automatic word_t only(word_t word, logic [WordBytes-1:0] bytes);
    for (int at = 0; at < WordBytes; at++) only[8*at+:8] = bytes[at] ? word[8*at+:8] : '0;
  endfunction

  // Moves each byte `bytes` places up, around the end.
  function automatic word_t rotated(word_t word, logic [5:0] bytes);
    for (int digit = 0; digit < 6; digit += 2) begin
      unique case (bytes[digit+:2])
        0: ;
        1: word = word << (8 << digit) | word >> ($bits(word) - (8 << digit));
        2: word = word << (16 << digit) | word >> ($bits(word) - (16 << digit));
        3: word = word << (24 << digit) | word >> ($bits(word) - (24 << digit));
      endcase
    end
    return word;
  endfunction

endpackage
