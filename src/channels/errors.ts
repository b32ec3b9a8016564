/**
 * A value was sent to a channel that is closed. It was not sent. If the channel was ended by
 * `fail`, that error is the `cause`.
 *
 * @public
 */
export class ChannelClosedError extends Error {
  override readonly name = 'ChannelClosedError';
}
