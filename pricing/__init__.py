"""Task records, price books, money and rating. Start at `pipeline`.

Nothing here touches a network, a database or a media library.
"""
