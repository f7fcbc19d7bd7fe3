import { FrameReader, type Frame } from '../protocol/framing.js'

/** A message, and its bytes as they came, with the header. */
export interface Piece {
  frame: Frame
  bytes: Buffer[]
}

/** Holds bytes back until their frame is whole, so that the end of a connection leaves nobody half of one. */
export class WholeFrames {
  private readonly reader: FrameReader
  private held: Buffer[] = []
  private frame: Frame | undefined

  constructor(
    private readonly take: (pieces: Piece[]) => void,
    maxBytes?: number,
  ) {
    this.reader = new FrameReader({ frame: (frame) => ((this.frame = frame), false) }, maxBytes)
  }

  /** It keeps the chunk. A `FramingError` is thrown after the frames before it have been handed over. */
  push(chunk: Buffer): void {
    const pieces: Piece[] = []
    try {
      for (let rest = chunk; rest.length > 0;) {
        const size = this.reader.push(rest)
        this.held.push(size === rest.length ? rest : rest.subarray(0, size))
        if (this.frame === undefined) break
        pieces.push({ frame: this.frame, bytes: this.held })
        this.frame = undefined
        this.held = []
        if (size === rest.length) break
        rest = rest.subarray(size)
      }
    } finally {
      if (pieces.length > 0) this.take(pieces)
    }
  }
}
