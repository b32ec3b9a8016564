export { Channel, type ChannelOptions } from './channel.js';
export { ChannelClosedError } from './errors.js';
export type { Receiver, Sender } from './halves.js';
export type { SelectCase, SelectCases, Selected, SelectedCase } from './select-types.js';
export { select, type SelectOptions, trySelect, type TrySelectOptions } from './select.js';
export type { WaitOptions } from './wait.js';
