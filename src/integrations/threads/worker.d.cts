/** The path of the file that each thread runs. */
export const filename: string;
