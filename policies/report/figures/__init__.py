"""The figures of reports. Only this folder loads matplotlib, so import it where a figure is drawn."""
